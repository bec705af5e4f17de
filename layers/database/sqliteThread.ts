/**
 * Runs writes on one of libsql's threads, with their commit and disk sync, so that requests go on meanwhile. It does
 * that only for a statement that returns no rows. The "throughput" and "packs" benchmarks depend on this file.
 */
import * as Effect from "effect/Effect"
import type Libsql from "libsql"

export type Write = (params: ReadonlyArray<unknown>) => Promise<unknown>

/** Prepares a statement that returns no rows. */
export type Writer = (sql: string) => Write

interface Promising {
  readonly prepare: (this: Libsql.Database, sql: string) => Promise<{ readonly all: Write }>
}

/** libsql's two interfaces wrap the same native connection. Reads keep to the other, since they would only wait here. */
export const writer = (db: Libsql.Database): Effect.Effect<Writer> =>
  Effect.map(
    Effect.promise(() => import("libsql/promise")),
    (module): Writer =>
      (sql) => {
        const { prepare } = module.default.prototype as Promising
        let statement: Awaited<ReturnType<typeof prepare>> | undefined
        return async (params) => (statement ??= await prepare.call(db, sql)).all(params)
      },
  )
