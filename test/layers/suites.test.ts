import { describe } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { join } from "node:path"
import * as Store from "../../layers/Store.js"
import { storeTests } from "./storeTests.js"
import { folder } from "./support.js"

describe("memory", () => storeTests(Store.layerMemory))

describe("SQLite", () =>
  storeTests(Layer.unwrapScoped(Effect.map(folder, (path) => Store.layerSqlite({ path: join(path, "bide.db") })))))
