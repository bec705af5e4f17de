/** Many rows as one parameter of a statement. The "throughput" and "packs" benchmarks depend on this file. */
import type { SqlClient } from "@effect/sql/SqlClient"
import type { Fragment } from "@effect/sql/Statement"

export type Columns = Readonly<Record<string, "TEXT" | "BIGINT">>

type Rows = ReadonlyArray<ReadonlyArray<unknown>>

/** Among so many rows, a value that all of them share is sent once. */
const many = 100

const source = (sql: SqlClient, rows: Rows): Fragment =>
  sql.onDialectOrElse({
    // Without the limit, PostgreSQL plans for a hundred rows, and reads a table of middling size whole to join one.
    pg: () => sql`jsonb_array_elements(${JSON.stringify(rows)}::jsonb) LIMIT ${rows.length}`,
    // Without the offset, SQLite writes out and parses a row anew for each of its columns.
    orElse: () => sql`(SELECT jsonb(value) AS value FROM json_each(${JSON.stringify(rows)}) LIMIT -1 OFFSET 0)`,
  })

/**
 * A subquery that yields the given rows, sent as one JSON parameter. The statement's text then does not grow with the
 * number of rows, so it is prepared once, and a whole group commits or fails together.
 */
export const jsonRows = (columns: Columns): ((sql: SqlClient, rows: Rows) => Fragment) => {
  const all = Object.entries(columns).map(([name, type], index) => ({ index, cast: ` AS ${type}) AS ${name}` }))
  const select = all.map(({ cast, index }) => `CAST(value ->> ${index}${cast}`).join(", ")

  return (sql, rows) => {
    if (rows.length < many) return sql`(SELECT ${sql.literal(select)} FROM ${source(sql, rows)})`
    const first = rows[0]!
    const varying = all.map(({ index }) => index).filter((index) => rows.some((row) => row[index] !== first[index]))
    const parts = all.map(({ cast, index }) =>
      varying.includes(index)
        ? sql.literal(`CAST(value ->> ${varying.indexOf(index)}${cast}`)
        : sql`CAST(${first[index]}${sql.literal(cast)}`,
    )
    const narrow = rows.map((row) => varying.map((index) => row[index]))
    return sql`(SELECT ${sql.csv(parts)} FROM ${source(sql, narrow)})`
  }
}
