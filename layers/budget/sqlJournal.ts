/**
 * Records use of a rate ahead of time, in blocks, so that a restart cannot overshoot and few requests wait for a write.
 * A crash counts the unused part of one block as used: a twentieth of the limit at most.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Window } from "../../services/Budget.js"
import type { Database, Migration, StoreError } from "../../services/Database.js"
import type { Journal } from "./localSource.js"
import { margin } from "./Source.js"

const migrations: ReadonlyArray<Migration> = [
  (sql) => sql`CREATE TABLE bide_spent (
    name TEXT NOT NULL,
    until BIGINT NOT NULL,
    count INTEGER NOT NULL,
    PRIMARY KEY (name, until)
  )`,
]

/** A block is drawn on for the first half of its life, and its requests have arrived by the end of it. */
const life = 2000

export const sqlJournal = (
  database: Context.Tag.Service<Database>,
  name: string,
  windows: ReadonlyArray<Window>,
): Effect.Effect<Journal, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const size = Math.ceil(Math.min(...windows.map(({ limit }) => limit)) / 20)
    const longest = Math.ceil(Math.max(...windows.map(({ millis }) => millis)))
    const opened = clock.unsafeCurrentTimeMillis()

    yield* database.migrate("spent", migrations)
    const rows = yield* database.use(
      (sql) =>
        sql`SELECT until, count FROM bide_spent WHERE name = ${name} AND until > ${opened - longest} ORDER BY until`
          .values,
    )
    let block = { until: Number(rows.at(-1)?.[0] ?? 0), used: size, ours: false }

    const trimmed = (): ReadonlyArray<{ name: string; until: number; count: number }> =>
      block.ours ? [{ name, until: block.until, count: block.used }] : []
    const write = (blocks: ReturnType<typeof trimmed>): Effect.Effect<unknown, StoreError> =>
      database.use((sql) =>
        Effect.zipRight(
          sql`DELETE FROM bide_spent WHERE name = ${name} AND until < ${clock.unsafeCurrentTimeMillis() - longest}`,
          sql`INSERT INTO bide_spent ${sql.insert(blocks)} ON CONFLICT (name, until) DO UPDATE SET count = excluded.count`,
        ).pipe(sql.withTransaction),
      )
    yield* Effect.addFinalizer(() => (block.ours ? Effect.ignore(write(trimmed())) : Effect.void))

    return {
      // The process that wrote these has ended, so its requests arrive within the margin of now.
      past: rows.map(([until, count]) => ({ time: Math.min(Number(until), opened + margin), count: Number(count) })),
      reserve: Effect.suspend(() => {
        const now = clock.unsafeCurrentTimeMillis()
        if (block.used < size && now < block.until - life / 2) return Effect.sync(() => void block.used++)
        const until = Math.max(now + life, block.until + 1)
        return Effect.map(write([...trimmed(), { name, until, count: size }]), () => {
          block = { until, used: 1, ours: true }
        })
      }),
    }
  })
