import * as Effect from "effect/Effect"
import { join } from "node:path"
import * as SqliteDatabase from "../../layers/SqliteDatabase.js"
import { databaseTests } from "./databaseTests.js"
import { folder } from "./support.js"

databaseTests(
  Effect.map(folder, (path) => (migrations) => SqliteDatabase.layer({ path: join(path, "a.db"), migrations })),
)
