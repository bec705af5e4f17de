/** A book that many processes write. Which items are in play is a column, so `limits.jobs` holds for all of them together. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Database, StoreError } from "../../services/Database.js"
import type { Book } from "../../services/Ledger.js"
import * as Table from "./Table.js"

const keysOf = (rows: ReadonlyArray<{ readonly key: string }>): ReadonlyArray<string> => rows.map(({ key }) => key)

export const sharedBook = (
  database: Context.Tag.Service<Database>,
  batch: string,
  table: Table.Table,
): Effect.Effect<Book, never, Scope.Scope> =>
  Effect.gen(function* () {
    // Until its statistics know a batch, PostgreSQL takes it for tiny, and reads all of it to find one key. Left to
    // itself, it learns only when the whole table has changed by a tenth.
    let added = 0
    let known = 500
    const grown = (count: number): Effect.Effect<unknown, StoreError> => {
      added += count
      if (added < 2 * known) return Effect.void
      known = added
      return database.use((sql) => sql`ANALYZE (SKIP_LOCKED) bide_items (batch, key, position, state, in_play)`)
    }

    const { page: _, placed: __, vacate: ___, ...common } = table
    return {
      ...common,
      add: (arrivals) => Effect.tap(table.add(arrivals), grown),
      record: (change) =>
        Effect.tap(table.record(change), (recorded) => grown(Option.isSome(recorded) ? recorded.value.added : 0)),
      entries: (state) => Table.entries(table, state),
      admit: ({ ahead, jobs, most }) =>
        database
          .use((sql) => sql<{ key: string }>`SELECT key FROM bide_admit(${batch}, ${jobs}, ${ahead}, ${most}) AS key`)
          .pipe(Effect.map(keysOf)),
      seat: (key, jobs) =>
        database
          .use((sql) => sql<{ seated: boolean }>`SELECT bide_seat(${batch}, ${key}, ${jobs}) AS seated`)
          .pipe(Effect.map(([row]) => row!.seated)),
      inPlay: database
        .use(
          (sql) =>
            sql<{
              key: string
            }>`SELECT key FROM bide_items WHERE batch = ${batch} AND in_play > 0 ORDER BY position, id`,
        )
        .pipe(Effect.map(keysOf), Stream.fromIterableEffect),
    }
  })
