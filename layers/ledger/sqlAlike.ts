/** Entries that are alike, counted and changed where they are. The "packs" benchmark depends on this file. */
import type { SqlClient } from "@effect/sql/SqlClient"
import type { Fragment } from "@effect/sql/Statement"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import type { Database } from "../../services/Database.js"
import type { Alike, Book, Progress } from "../../services/Ledger.js"
import { jsonRows } from "../database/jsonRows.js"
import * as Writes from "../database/writes.js"

const columns: Record<keyof Progress, string> = {
  state: "state",
  submitId: "submit_id",
  handle: "handle",
  submittedAt: "submitted_at",
  waitingSince: "waiting_since",
  endedAt: "ended_at",
  result: "result",
  error: "error",
}

const targetRows = jsonRows({ target: "BIGINT", was: "BIGINT", begins: "TEXT" })

const targets = (sql: SqlClient, { among }: Alike): Fragment =>
  targetRows(
    sql,
    among.map(([id, version = null, digest = ""]) => [id, version, digest]),
  )

export const sqlAlike = (
  database: Context.Tag.Service<Database>,
  batch: string,
  nextVersion: () => number,
): Book["alike"] => {
  // No index serves these terms, so each entry is found by its id.
  const matches = (sql: SqlClient, { state, submitId }: Alike): Fragment =>
    sql`batch || '' = ${batch} AND state || '' = ${state} AND error IS NULL
        AND ${submitId === null ? sql`submit_id IS NULL` : sql`submit_id = ${submitId}`}
        AND version = COALESCE(was, version) AND substr(digest, 1, length(begins)) = begins`

  return {
    count: (which) =>
      Effect.map(
        database.use(
          (sql) =>
            sql`SELECT count(*) FROM ${targets(sql, which)} t JOIN bide_items ON id = target WHERE ${matches(sql, which)}`
              .values,
        ),
        ([row]) => Number(row![0]),
      ),
    record: (which, set) =>
      Effect.suspend(() => {
        // An entry that has the new version is of this same write, whose first commit we did not hear of.
        const version = nextVersion()
        const ids = which.among.map(([id]) => id)
        return database.use((sql) => {
          const values = Record.collect(
            set as Record<keyof Progress, unknown>,
            (field, value) => sql`${sql.literal(columns[field])} = ${value}`,
          )
          const write = sql`UPDATE bide_items SET version = ${version}, in_play = 1, ${sql.csv(values)}
            FROM ${targets(sql, which)} t WHERE id = target AND (version = ${version} OR ${matches(sql, which)})`
          return Writes.returning(sql, write, "id", ids)
        })
      }),
  }
}
