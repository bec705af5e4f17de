import type { SqlClient } from "@effect/sql/SqlClient"
import type { Fragment } from "@effect/sql/Statement"

export type Columns = Readonly<Record<string, "TEXT" | "BIGINT">>

/**
 * A subquery that yields the given rows, sent as one JSON parameter. The statement's text is then the same for any
 * number of rows, so it is prepared once, and a whole group commits or fails together.
 */
export const jsonRows = (
  columns: Columns,
): ((sql: SqlClient, rows: ReadonlyArray<ReadonlyArray<unknown>>) => Fragment) => {
  const select = Object.entries(columns)
    .map(([name, type], index) => `CAST(value ->> ${index} AS ${type}) AS ${name}`)
    .join(", ")
  return (sql, rows) =>
    sql.onDialectOrElse({
      // Without the limit, PostgreSQL plans for a hundred rows, and reads a table of middling size whole to join one.
      pg: () =>
        sql`(SELECT ${sql.literal(select)} FROM jsonb_array_elements(${JSON.stringify(rows)}::jsonb) LIMIT ${rows.length})`,
      orElse: () => sql`(SELECT ${sql.literal(select)} FROM json_each(${JSON.stringify(rows)}))`,
    })
}
