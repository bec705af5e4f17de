/** The tests that every layer of a service must pass. */
import { describe } from "@effect/vitest"
import { PostgresDatabase, SqlSwrCache, Store } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { databaseTests } from "../../layers/databaseTests.js"
import { savingTests } from "../../layers/savingTests.js"
import { storeTests } from "../../layers/storeTests.js"
import { useServer } from "./support.js"

const fresh = Effect.map(useServer().fresh, Redacted.make)

describe("Database", () =>
  databaseTests(Effect.map(fresh, (url) => (migrations) => PostgresDatabase.layer({ url, migrations }))))

describe("Store", () => storeTests(Layer.unwrapEffect(Effect.map(fresh, (url) => Store.layerPostgres({ url })))))

describe("SwrCache", () =>
  savingTests(
    Layer.provide(SqlSwrCache.layer, Layer.unwrapEffect(Effect.map(fresh, (url) => PostgresDatabase.layer({ url })))),
  ))
