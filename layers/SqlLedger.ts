/** `Ledger` in a `Database` of either dialect. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Database } from "../services/Database.js"
import { Ledger } from "../services/Ledger.js"
import { onOwnConnection } from "./database/transactions.js"
import { migrations } from "./ledger/migrations.js"
import { sharedBook } from "./ledger/sharedBook.js"
import { soleBook } from "./ledger/soleBook.js"
import { sqlTable } from "./ledger/sqlTable.js"

export const layer: Layer.Layer<Ledger, never, Database> = Layer.effect(
  Ledger,
  Effect.map(Database, (database) => {
    const migrate = database.migrate("ledger", migrations)
    return {
      shared: database.shared,
      inTransaction: Effect.flatMap(database.client, (sql) => onOwnConnection(sql, Effect.succeed)),
      open: (batch) =>
        Effect.gen(function* () {
          yield* migrate
          const table = yield* sqlTable(database, batch)
          return database.shared ? yield* sharedBook(database, batch, table) : soleBook(table)
        }),
      batches: migrate.pipe(
        Effect.zipRight(
          database.use((sql) => sql<{ batch: string }>`SELECT DISTINCT batch FROM bide_items ORDER BY batch`),
        ),
        Effect.map((rows) => rows.map(({ batch }) => batch)),
      ),
    }
  }),
)
