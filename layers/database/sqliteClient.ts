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

const keptStatements = 200

/** libsql would bind a boolean by aborting the process, and any number as a float. */
const bindable = (value: unknown): unknown => {
  if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(value as boolean | number)
  if (value instanceof Date) return value.toISOString()
  return value instanceof Uint8Array ? Buffer.from(value) : (value ?? null)
}

export const open = (path: string): Effect.Effect<Libsql.Database, SqlError, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.tryPromise({
      try: async () => new (await import("libsql")).default(path),
      catch: (cause) => new SqlError({ cause, message: "Failed to open the database" }),
    }),
    (db) => Effect.sync(() => db.close()),
  )

/** `afterCommit` runs before the connection is given to anyone else, so nothing is read that a power cut could undo. */
export const make = (
  db: Libsql.Database,
  afterCommit: Effect.Effect<void, SqlError> = Effect.void,
): Effect.Effect<SqlClient.SqlClient> => {
  const statements = new Map<string, Libsql.Statement>()

  const step = <Row>(sql: string, params: ReadonlyArray<unknown>, raw: boolean): Effect.Effect<Array<Row>, SqlError> =>
    Effect.try({
      try: () => {
        // SQLite rolls back by itself when the disk is full, and then refuses to do so again.
        if (sql === "ROLLBACK" && !db.inTransaction) return []
        const name = raw ? `${sql} ` : sql
        let statement = statements.get(name)
        if (statement === undefined) {
          statement = db.prepare(sql)
          if (raw && statement.columns().length > 0) statement.raw(true)
          if (statements.size >= keptStatements) statements.clear()
          statements.set(name, statement)
        }
        return statement.all(params.map(bindable)) as Array<Row>
      },
      catch: (cause) => new SqlError({ cause, message: "Failed to execute statement" }),
    })

  const run = <Row>(sql: string, params: ReadonlyArray<unknown>, raw: boolean): Effect.Effect<Array<Row>, SqlError> =>
    /^\s*SELECT\b/i.test(sql)
      ? step(sql, params, raw)
      : Effect.uninterruptible(
          Effect.tap(step<Row>(sql, params, raw), () => (db.inTransaction ? Effect.void : afterCommit)),
        )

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
