import type { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"

/** The store cannot be used. */
export class StoreError extends Data.TaggedError("StoreError")<{
  /**
   * - `Unavailable`: it may come back, so trying again makes sense.
   * - `Refused`: a wrong address, password or permission.
   * - `Held`: another run has it.
   * - `TooNew`: a later release wrote it.
   * - `Full`, `Damaged`: its disk is full; its content is not what was written.
   */
  readonly reason: "Unavailable" | "Refused" | "Held" | "TooNew" | "Full" | "Damaged" | "Failed"
  /** What happened and what to do. It holds no password. */
  readonly message: string
  readonly cause?: unknown
}> {}

/** One change to a set of tables. It runs once, in a transaction. */
export type Migration = (sql: SqlClient) => Effect.Effect<unknown, SqlError>

/** A SQL database that connects and migrates in the background. Its layer builds at once. */
export class Database extends Context.Tag("bide/Database")<
  Database,
  {
    /** Whether other processes write to it at the same time. */
    readonly shared: boolean
    /**
     * The client, once the database is ready. All callers await one start-up, and interrupting one harms no other.
     * It fails once the layer has closed.
     */
    readonly client: Effect.Effect<SqlClient, StoreError>
    /**
     * Runs statements once the database is ready, and again if the connection is lost meanwhile. So they must be safe
     * to repeat; use `client` for those that are not. They join an open transaction of this database's client,
     * where they are not repeated, and never that of another.
     */
    readonly use: <A, R>(run: (sql: SqlClient) => Effect.Effect<A, SqlError, R>) => Effect.Effect<A, StoreError, R>
    /**
     * Applies those of `migrations` that the set of tables called `name` has not had yet. Several processes may do so
     * at once. Fails with `TooNew`, and changes nothing, if it has had more than are given.
     */
    readonly migrate: (name: string, migrations: ReadonlyArray<Migration>) => Effect.Effect<void, StoreError>
  }
>() {}
