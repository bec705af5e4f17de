/** Many rows as one parameter of a statement. The "throughput" and "packs" benchmarks depend on this file. */
import type { SqlClient } from "@effect/sql/SqlClient"
import type { Fragment } from "@effect/sql/Statement"

export type Columns = Readonly<Record<string, "TEXT" | "BIGINT">>

type Rows = ReadonlyArray<ReadonlyArray<unknown>>

/** Among so many rows, a value that all of them share is sent once. */
const many = 100

/** Texts that are this long on average go to SQLite as they are, since quoting them takes longer than writing them. */
const long = 200

const areLong = (values: ReadonlyArray<unknown>): boolean =>
  values.reduce<number>((sum, value) => sum + (typeof value === "string" ? value.length : 0), 0) > long * values.length

type Span = readonly [start: number, length: number] | readonly [null, null]

/** SQL counts from 1. */
const endToEnd = (
  texts: ReadonlyArray<string | null>,
): { readonly bytes: Buffer; readonly spans: ReadonlyArray<Span> } => {
  const bytes = Buffer.allocUnsafe(texts.reduce((sum, text) => sum + Buffer.byteLength(text ?? ""), 0))
  let end = 0
  const spans = texts.map((text): Span => {
    if (text === null) return [null, null]
    const start = end
    end += bytes.write(text, start)
    return [start + 1, end - start]
  })
  return { bytes, spans }
}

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
    const narrow = rows.map((): Array<unknown> => [])
    const parts = all.map(({ cast, index }) => {
      const values = rows.map((row) => row[index])
      if (values.every((value) => value === values[0])) return sql`CAST(${values[0]}${sql.literal(cast)}`
      const start = `value ->> ${narrow[0]!.length}`
      if (!(areLong(values) && sql.onDialectOrElse({ sqlite: () => true, orElse: () => false }))) {
        values.forEach((value, at) => narrow[at]!.push(value))
        return sql.literal(`CAST(${start}${cast}`)
      }
      const { bytes, spans } = endToEnd(values as ReadonlyArray<string | null>)
      spans.forEach((span, at) => narrow[at]!.push(...span))
      return sql`CAST(substr(${bytes}, ${sql.literal(`${start}, value ->> ${narrow[0]!.length - 1})${cast}`)}`
    })
    return sql`(SELECT ${sql.csv(parts)} FROM ${source(sql, narrow)})`
  }
}
