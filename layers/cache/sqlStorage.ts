import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Database, Migration } from "../../services/Database.js"
import { jsonRows } from "../database/jsonRows.js"
import { isInTransaction } from "../database/transactions.js"
import { type Use, withLease } from "./lease.js"
import type { OpenStorage } from "./Storage.js"
import { Turns } from "./Turns.js"

/** The cache's format. Add to the end, and never change a released entry. */
const migrations: ReadonlyArray<Migration> = [
  (sql) =>
    Effect.zipRight(
      sql`CREATE TABLE bide_cache (
        name TEXT NOT NULL,
        key TEXT NOT NULL,
        json TEXT NOT NULL,
        fetched_at BIGINT NOT NULL,
        PRIMARY KEY (name, key)
      )`,
      sql`CREATE INDEX bide_cache_by_age ON bide_cache (name, fetched_at, key)`,
    ),
]

const valueRows = jsonRows({ key: "TEXT", json: "TEXT", fetched_at: "BIGINT" })
const keyRows = jsonRows({ key: "TEXT" })

/** A key may be any string, while PostgreSQL's text takes neither NUL nor half a surrogate pair. */
const escaped = (key: string): string => JSON.stringify(key).slice(1, -1)

const inTransaction = Effect.withFiberRuntime<boolean>((fiber) => Effect.succeed(isInTransaction(fiber)))

export const sqlStorage = (database: Context.Tag.Service<Database>): OpenStorage => {
  // Not `Effect.cached`, which would remember a failure or an interruption as well. A transaction may be rolled back.
  let migrated = false
  const migrate = Effect.suspend(() =>
    migrated
      ? Effect.void
      : Effect.tap(database.migrate("cache", migrations), () =>
          Effect.map(inTransaction, (inside) => (migrated ||= !inside)),
        ),
  )
  const use: Use = (run) => Effect.zipRight(migrate, database.use(run))
  const turns = new Turns()

  return (name, capacity) => ({
    inTransaction,

    alone: (key, effect) => turns.run(name, key, database.shared ? withLease(use, name, escaped(key), effect) : effect),

    read: (key) =>
      use(
        (sql) => sql<{ json: string; fetched_at: number | string }>`
          SELECT json, fetched_at FROM bide_cache WHERE name = ${name} AND key = ${escaped(key)}`,
      ).pipe(Effect.map(([row]) => row && { json: row.json, fetchedAt: Number(row.fetched_at) })),

    write: (changes) =>
      use((sql) =>
        Effect.gen(function* () {
          const removed = [...changes].flatMap(([key, saved]) => (saved ? [] : [[escaped(key)]]))
          const added = [...changes].flatMap(([key, saved]) =>
            saved ? [[escaped(key), saved.json, Math.floor(saved.fetchedAt)]] : [],
          )
          if (removed.length > 0) {
            yield* sql`DELETE FROM bide_cache WHERE name = ${name} AND key IN (SELECT r.key FROM ${keyRows(sql, removed)} r)`
          }
          if (added.length === 0) return
          // Another process may have saved a later value meanwhile.
          yield* sql`
            INSERT INTO bide_cache SELECT ${name}, r.key, r.json, r.fetched_at FROM ${valueRows(sql, added)} r
            WHERE true ORDER BY r.key
            ON CONFLICT (name, key) DO UPDATE SET json = excluded.json, fetched_at = excluded.fetched_at
            WHERE excluded.fetched_at >= bide_cache.fetched_at`
          yield* sql`
            DELETE FROM bide_cache WHERE name = ${name} AND (fetched_at, key) <= (
              SELECT fetched_at, key FROM bide_cache WHERE name = ${name}
              ORDER BY fetched_at DESC, key DESC LIMIT 1 OFFSET ${capacity})`
        }),
      ),
  })
}
