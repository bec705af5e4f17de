import type { SqlClient } from "@effect/sql/SqlClient"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { Database } from "../../services/Database.js"
import type { Notes } from "../../services/Ledger.js"
import { grouped } from "../database/grouped.js"
import { jsonRows } from "../database/jsonRows.js"
import * as Writes from "../database/writes.js"

type Note = readonly [name: string, value: string]

interface Row {
  readonly name: string
  readonly value: string
}

const byName = (rows: ReadonlyArray<Row>): Map<string, string> => new Map(rows.map(({ name, value }) => [name, value]))

const noteRows = jsonRows({ name: "TEXT", value: "TEXT" })
const nameRows = jsonRows({ name: "TEXT" })

export const sqlNotes = (
  database: Context.Tag.Service<Database>,
  batch: string,
): Effect.Effect<Notes, never, Scope.Scope> =>
  Effect.gen(function* () {
    /** A statement may write a row only once, so of several notes with one name the last is taken. */
    const upsert = (sql: SqlClient, notes: ReadonlyArray<Note>, winner: "excluded" | "bide_notes") =>
      sql`INSERT INTO bide_notes SELECT ${batch}, n.name, n.value FROM ${noteRows(sql, [...new Map(notes)])} n
          WHERE true ORDER BY n.name ON CONFLICT (batch, name) DO UPDATE SET value = ${sql.literal(winner)}.value`

    const set = yield* grouped((notes: ReadonlyArray<Note>) =>
      Effect.as(
        database.use((sql) => upsert(sql, notes, "excluded")),
        notes.map(() => {}),
      ),
    )
    const claim = yield* grouped((notes: ReadonlyArray<Note>) =>
      database
        .use((sql) => sql<Row>`${upsert(sql, notes.toReversed(), "bide_notes")} RETURNING name, value`)
        .pipe(
          Effect.map(byName),
          Effect.map((standing) => notes.map(([name]) => standing.get(name)!)),
        ),
    )
    const get = yield* grouped((names: ReadonlyArray<string>) =>
      database
        .use(
          (sql) => sql<Row>`
            SELECT name, value FROM bide_notes
            WHERE batch = ${batch} AND name IN (SELECT n.name FROM ${nameRows(
              sql,
              names.map((name) => [name]),
            )} n)`,
        )
        .pipe(
          Effect.map(byName),
          Effect.map((found) => names.map((name) => Option.fromNullable(found.get(name)))),
        ),
    )

    return {
      get,
      set: (name, value) => set([name, value]),
      claim: (name, value) => claim([name, value]),
      // With the new value too, since the statement may be repeated after a commit that was not heard of.
      swap: (name, before, value) =>
        database
          .use((sql) =>
            Writes.count(
              sql,
              sql`UPDATE bide_notes SET value = ${value}
                  WHERE batch = ${batch} AND name = ${name} AND value IN (${before}, ${value})`,
            ),
          )
          .pipe(Effect.map((changed) => changed > 0)),
      list: (prefix) =>
        database
          .use(
            (sql) => sql<{ value: string }>`
              SELECT value FROM bide_notes
              WHERE batch = ${batch} AND substr(name, 1, length(${prefix})) = ${prefix} ORDER BY name`,
          )
          .pipe(Effect.map((rows) => rows.map(({ value }) => value))),
    }
  })
