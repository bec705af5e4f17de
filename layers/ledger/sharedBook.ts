/** A book that many processes write. Which items are in play is a column, so `limits.jobs` holds for all of them together. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Database } from "../../services/Database.js"
import type { Book } from "../../services/Ledger.js"
import { grouped } from "../database/grouped.js"
import * as Table from "./Table.js"

const keysOf = (rows: ReadonlyArray<{ readonly key: string }>): ReadonlyArray<string> => rows.map(({ key }) => key)

export const sharedBook = (
  database: Context.Tag.Service<Database>,
  batch: string,
  table: Table.Table,
): Effect.Effect<Book, never, Scope.Scope> =>
  Effect.gen(function* () {
    const get = yield* grouped((keys: ReadonlyArray<string>) =>
      Effect.map(table.find({ keys }), (found) => {
        const byKey = new Map(found.map((entry) => [entry.key, entry]))
        return keys.map((key) => Option.fromNullable(byKey.get(key)))
      }),
    )
    const { page: _, ...common } = table
    return {
      ...common,
      get,
      entries: (state) => Table.entries(table, state),
      admit: ({ ahead, jobs, most }) =>
        database
          .use((sql) => sql<{ key: string }>`SELECT key FROM bide_admit(${batch}, ${jobs}, ${ahead}, ${most}) AS key`)
          .pipe(Effect.map(keysOf)),
      inPlay: database
        .use(
          (sql) =>
            sql<{
              key: string
            }>`SELECT key FROM bide_items WHERE batch = ${batch} AND in_play = 1 ORDER BY position, id`,
        )
        .pipe(Effect.map(keysOf), Stream.fromIterableEffect),
    }
  })
