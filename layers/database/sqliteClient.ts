/**
 * An `@effect/sql` client on one libsql connection, with its statements prepared once.
 *
 * `@effect/sql-libsql` prepares every statement anew, which doubles the cost of a small write, and it opens a new
 * connection after each transaction, which forgets the pragmas that make commits durable.
 */
import * as Reactivity from "@effect/experimental/Reactivity"
import * as SqlClient from "@effect/sql/SqlClient"
import type { Connection } from "@effect/sql/SqlConnection"
import { SqlError } from "@effect/sql/SqlError"
import * as Statement from "@effect/sql/Statement"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type Libsql from "libsql"
import { Line } from "../../base/Line.js"
import { isLocked } from "./sqliteErrors.js"
import type { Writer } from "./sqliteThread.js"

type Prepared = (params: ReadonlyArray<unknown>) => unknown

const keptStatements = 200

/** libsql would bind a boolean by aborting the process, and any number as a float. */
const bindable = (value: unknown): unknown => {
  if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(value as boolean | number)
  if (value instanceof Date) return value.toISOString()
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.length) : (value ?? null)
}

export const open = (path: string): Effect.Effect<Libsql.Database, SqlError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.tryPromise({
      try: async () => new (await import("libsql")).default(path),
      catch: (cause) => new SqlError({ cause, message: "Failed to open the database" }),
    }),
    (db) => Effect.sync(() => db.close()),
  )

export const make = (db: Libsql.Database, writer?: Writer): Effect.Effect<SqlClient.SqlClient> => {
  const statements = new Map<string, Prepared>()

  const prepare = (sql: string, raw: boolean): Prepared => {
    const statement = db.prepare(sql)
    const hasRows = statement.columns().length > 0
    if (raw && hasRows) statement.raw(true)
    const write = hasRows ? undefined : writer?.(sql)
    return write ?? ((params) => statement.all(params))
  }

  const rowsOf = (sql: string, params: ReadonlyArray<unknown>, raw: boolean): unknown => {
    // SQLite rolls back by itself when the disk is full, and then refuses to do so again.
    if (sql === "ROLLBACK" && !db.inTransaction) return []
    const name = raw ? `${sql} ` : sql
    if (!statements.has(name)) {
      if (statements.size >= keptStatements) statements.clear()
      statements.set(name, prepare(sql, raw))
    }
    return statements.get(name)!(params.map(bindable))
  }

  /** The write that is on its way. The fibers of one transaction share the connection, and so may meet it. */
  let writing: Promise<unknown> | undefined
  const failure = (cause: unknown): SqlError => new SqlError({ cause, message: "Failed to execute statement" })

  const step = (sql: string, params: ReadonlyArray<unknown>, raw: boolean): Effect.Effect<unknown, SqlError> =>
    Effect.suspend(() => {
      if (writing)
        return Effect.zipRight(
          Effect.promise(() => Promise.allSettled([writing])),
          step(sql, params, raw),
        )
      try {
        const rows = rowsOf(sql, params, raw)
        if (!(rows instanceof Promise)) return Effect.succeed(rows)
        const written = (writing = rows.finally(() => (writing = undefined)))
        return Effect.tryPromise({ try: () => written, catch: failure })
      } catch (cause) {
        return failure(cause)
      }
    })

  /**
   * A statement that found the file locked stays under way, and until it ends SQLite reports other writes as done and
   * commits none. libsql resets a statement only to run it, so it is run where it must fail at once.
   */
  const end = (statement: Effect.Effect<unknown, SqlError>): Effect.Effect<void> =>
    Effect.acquireUseRelease(
      Effect.sync(() => db.exec("PRAGMA query_only = ON")),
      () => Effect.ignore(statement),
      () => Effect.sync(() => db.exec("PRAGMA query_only = OFF")),
    )

  const run = <Row>(sql: string, params: ReadonlyArray<unknown>, raw: boolean): Effect.Effect<Array<Row>, SqlError> => {
    const statement = step(sql, params, raw) as Effect.Effect<Array<Row>, SqlError>
    return Effect.uninterruptible(
      Effect.tapError(statement, (error) => (isLocked(error) && sql !== "COMMIT" ? end(statement) : Effect.void)),
    )
  }

  const execute: Connection["execute"] = (sql, params) => run(sql, params, false)
  const connection: Connection = {
    execute,
    executeUnprepared: execute,
    executeRaw: (sql, params) => run(sql, params, false),
    executeValues: (sql, params) => run(sql, params, true),
    executeStream: (sql, params) => Stream.fromIterableEffect(run(sql, params, false)),
  }

  const line = new Line(1)
  const acquirer = Effect.acquireRelease(
    Effect.sync(() => line.enter()),
    (ticket) =>
      Effect.sync(() => {
        // After a failed COMMIT, later writes would join the open transaction and be lost with it.
        if (ticket.state === "inside" && db.inTransaction) db.exec("ROLLBACK")
      }).pipe(Effect.ensuring(Effect.sync(() => line.leave(ticket)))),
  ).pipe(
    Effect.flatMap((ticket) => line.turn(ticket)),
    Effect.as(connection),
  )

  return SqlClient.make({
    acquirer,
    compiler: Statement.makeCompilerSqlite(),
    beginTransaction: "BEGIN IMMEDIATE",
    spanAttributes: [["db.system.name", "sqlite"]],
  }).pipe(Effect.provideServiceEffect(Reactivity.Reactivity, Reactivity.make))
}
