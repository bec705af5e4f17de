/**
 * What a write has changed. SQLite is asked afterwards, since a write that returns rows would run on the main thread.
 * The "throughput" and "packs" benchmarks depend on this file.
 */
import { type SqlClient, TransactionConnection } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import type { Fragment } from "@effect/sql/Statement"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"

/** No other fiber's statement comes between these. */
const unbroken = <A>(sql: SqlClient, statements: Effect.Effect<A, SqlError>): Effect.Effect<A, SqlError> =>
  Effect.flatMap(Effect.serviceOption(TransactionConnection), (transaction) =>
    Option.isSome(transaction)
      ? statements
      : Effect.scoped(
          Effect.flatMap(sql.reserve, (held) => Effect.provideService(statements, TransactionConnection, [held, 0])),
        ),
  )

const counted = (sql: SqlClient, write: Fragment): Effect.Effect<number, SqlError> =>
  Effect.map(Effect.zipRight(sql`${write}`, sql`SELECT changes()`.values), ([row]) => Number(row![0]))

/** How many rows it has changed. */
export const count = (sql: SqlClient, write: Fragment): Effect.Effect<number, SqlError> =>
  sql.onDialectOrElse({
    sqlite: () => unbroken(sql, counted(sql, write)),
    orElse: () => Effect.map(sql`${write} RETURNING 1`.values, (rows) => rows.length),
  })

/** A numeric column of the rows that it has changed, which is `all` if it has missed none. It must be safe to repeat. */
export const returning = (
  sql: SqlClient,
  write: Fragment,
  column: string,
  all: ReadonlyArray<number>,
): Effect.Effect<ReadonlyArray<number>, SqlError> => {
  const asked = Effect.suspend(() =>
    Effect.map(sql`${write} RETURNING ${sql.literal(column)}`.values, (rows) => rows.map(([value]) => Number(value))),
  )
  return sql.onDialectOrElse({
    sqlite: () =>
      unbroken(
        sql,
        Effect.flatMap(counted(sql, write), (changed) => (changed === all.length ? Effect.succeed(all) : asked)),
      ),
    orElse: () => asked,
  })
}
