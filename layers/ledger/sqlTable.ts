/** A batch's entries in SQL. Every statement serves SQLite and PostgreSQL, and is safe to repeat. */
import type { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import type { Fragment } from "@effect/sql/Statement"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { randomInt } from "node:crypto"
import type { Database, StoreError } from "../../services/Database.js"
import type { Arrival, Change, Entry, Recorded, State } from "../../services/Ledger.js"
import { grouped } from "../database/grouped.js"
import { jsonRows } from "../database/jsonRows.js"
import * as Writes from "../database/writes.js"
import { sqlAlike } from "./sqlAlike.js"
import { sqlNotes } from "./sqlNotes.js"
import { sqlPlaced } from "./sqlPlaced.js"
import { noCounts, sizeOf, type Table } from "./Table.js"

const entryColumns =
  "id, key, digest, item, position, depth, version, state, submit_id, handle, submitted_at, waiting_since, ended_at, error"

const toEntry = (row: ReadonlyArray<unknown>, result: string | null): Entry => ({
  id: row[0] as number,
  key: row[1] as string,
  digest: row[2] as string,
  item: row[3] as string,
  position: row[4] as number,
  depth: row[5] as number,
  version: row[6] as number,
  state: row[7] as State,
  submitId: row[8] as string | null,
  handle: row[9] as string | null,
  submittedAt: row[10] as number | null,
  waitingSince: row[11] as number | null,
  endedAt: row[12] as number | null,
  result,
  error: row[13] as string | null,
})

const keyRows = jsonRows({ wanted: "TEXT" })
const idRows = jsonRows({ wanted: "BIGINT" })
const arrivalRows = jsonRows({ key: "TEXT", digest: "TEXT", item: "TEXT", position: "BIGINT", depth: "BIGINT" })
const revisionRows = jsonRows({ key: "TEXT", digest: "TEXT", item: "TEXT", position: "BIGINT", was: "BIGINT" })
const changeRows = jsonRows({
  was: "BIGINT",
  target: "BIGINT",
  version: "BIGINT",
  state: "TEXT",
  submit_id: "TEXT",
  handle: "TEXT",
  submitted_at: "BIGINT",
  waiting_since: "BIGINT",
  ended_at: "BIGINT",
  result: "TEXT",
  error: "TEXT",
  keeps_place: "BIGINT",
})

const arriving = (sql: SqlClient, arrivals: ReadonlyArray<Arrival>): Fragment =>
  arrivalRows(
    sql,
    arrivals.map(({ depth, digest, item, key, position }) => [key, digest, item, position, depth]),
  )

interface Write {
  readonly was: number
  readonly entry: Entry
  readonly keepsPlace: boolean
}

/**
 * Gives the versions that were written. A row that already has the new version counts too: versions are unique to their
 * writer, so it is this same write, whose first commit we did not hear of.
 */
const update = (sql: SqlClient, writes: ReadonlyArray<Write>): Effect.Effect<Set<number>, SqlError> => {
  const rows = writes.map(({ entry: e, keepsPlace, was }) => [
    was,
    e.id,
    e.version,
    e.state,
    e.submitId,
    e.handle,
    e.submittedAt,
    e.waitingSince,
    e.endedAt,
    e.result,
    e.error,
    Number(keepsPlace),
  ])
  const statement = sql`
    UPDATE bide_items SET
      version = c.version, state = c.state, submit_id = c.submit_id, handle = c.handle, submitted_at = c.submitted_at,
      waiting_since = c.waiting_since, ended_at = c.ended_at, result = c.result, error = c.error,
      in_play = CASE WHEN c.state = 'queued' THEN in_play WHEN c.state IN ('submitting', 'waiting') THEN 1
        ELSE c.keeps_place END
    FROM ${changeRows(sql, rows)} c
    WHERE id = c.target AND bide_items.version IN (c.was, c.version)`
  const versions = writes.map(({ entry }) => entry.version)
  return Effect.map(Writes.returning(sql, statement, "bide_items.version", versions), (written) => new Set(written))
}

export const sqlTable = (
  database: Context.Tag.Service<Database>,
  batch: string,
): Effect.Effect<Table, never, Scope.Scope> =>
  Effect.gen(function* () {
    let lastVersion = randomInt(2 ** 48 - 1)

    const insert = (sql: SqlClient, arrivals: ReadonlyArray<Arrival>): Effect.Effect<number, SqlError> =>
      Writes.count(
        sql,
        sql`INSERT INTO bide_items (batch, key, digest, item, position, depth)
            SELECT ${batch}, a.* FROM ${arriving(sql, arrivals)} a WHERE true ON CONFLICT (batch, key) DO NOTHING`,
      )

    // A row of the input that a result has led to as well must outlive its place in the input.
    const follow = (sql: SqlClient, arrivals: ReadonlyArray<Arrival>): Effect.Effect<number, SqlError> =>
      Effect.tap(insert(sql, arrivals), (added) =>
        added === arrivals.length
          ? Effect.void
          : sql`UPDATE bide_items SET depth = a.depth FROM ${arriving(sql, arrivals)} a WHERE bide_items.id =
              (SELECT id FROM bide_items i WHERE i.batch = ${batch} AND i.key = a.key) AND bide_items.depth = 0`,
      )

    // One JSON value a row crosses from the driver several times faster than its columns. A long result does not.
    const select = (rest: (sql: SqlClient) => Fragment): Effect.Effect<ReadonlyArray<Entry>, StoreError> =>
      database
        .use((sql) => {
          const row = sql.onDialectOrElse({
            pg: () => `json_build_array(${entryColumns})::text`,
            orElse: () => `json_array(${entryColumns})`,
          })
          return sql`SELECT ${sql.literal(row)}, result FROM bide_items WHERE ${rest(sql)}`.values
        })
        .pipe(
          Effect.map((rows) =>
            rows.map((row) => toEntry(JSON.parse(row[0] as string) as Array<unknown>, row[1] as string | null)),
          ),
        )

    const find: Table["find"] = (by) =>
      select((sql) =>
        "keys" in by
          ? sql`batch = ${batch} AND key IN (SELECT wanted FROM ${keyRows(
              sql,
              by.keys.map((key) => [key]),
            )} w)`
          : sql`id IN (SELECT wanted FROM ${idRows(
              sql,
              by.ids.map((id) => [id]),
            )} w) AND batch || '' = ${batch}`,
      )

    // For `(position, id) > (?, ?)` SQLite seeks by position alone, and all appended items have the same one.
    const page: Table["page"] = (state, { id, limit, position }) =>
      Effect.gen(function* () {
        const first = (most: number, where: (sql: SqlClient) => Fragment) =>
          select(
            (sql) => sql`batch = ${batch} ${state ? sql`AND state = ${state}` : sql``}
                         AND ${where(sql)} ORDER BY position, id LIMIT ${most}`,
          )
        const level = yield* first(limit, (sql) => sql`position = ${position} AND id > ${id}`)
        if (level.length === limit) return level
        return [...level, ...(yield* first(limit - level.length, (sql) => sql`position > ${position}`))]
      })

    const get = yield* grouped((keys: ReadonlyArray<string>) =>
      Effect.map(find({ keys }), (found) => {
        const byKey = new Map(found.map((entry) => [entry.key, entry]))
        return keys.map((key) => Option.fromNullable(byKey.get(key)))
      }),
    )

    const writeGroup = yield* grouped(
      (writes: ReadonlyArray<Write>) =>
        Effect.map(
          database.use((sql) => update(sql, writes)),
          (written) =>
            writes.map(({ entry }) => (written.has(entry.version) ? Option.some({ entry, added: 0 }) : Option.none())),
        ),
      ({ entry }) => sizeOf(entry),
    )

    const writeOf = ({ entry, keepsPlace = false, set }: Change): Write => ({
      was: entry.version,
      entry: Object.assign({ ...entry }, set, { version: ++lastVersion }),
      keepsPlace,
    })

    const record = (change: Change): Effect.Effect<Option.Option<Recorded>, StoreError> =>
      Effect.suspend(() => {
        const { add = [] } = change
        const write = writeOf(change)
        const { entry } = write
        if (add.length === 0) return writeGroup(write)
        return database.use((sql) =>
          Effect.flatMap(update(sql, [write]), (written) =>
            written.size === 0
              ? Effect.succeedNone
              : Effect.map(follow(sql, add), (added) => Option.some({ entry, added })),
          ).pipe(sql.withTransaction),
        )
      })

    return {
      record,
      recordAll: (changes) =>
        Effect.suspend(() => {
          const writes = changes.map(writeOf)
          return Effect.map(
            database.use((sql) => update(sql, writes)),
            (written) => writes.map(({ entry }) => (written.has(entry.version) ? entry : undefined)),
          )
        }),
      alike: sqlAlike(database, batch, () => ++lastVersion),
      notes: yield* sqlNotes(database, batch),
      add: (arrivals) => database.use((sql) => insert(sql, arrivals)),
      revise: (revisions) =>
        database.use((sql) =>
          Effect.gen(function* () {
            const rows = revisions.map(({ digest, item, key, position, version }) => [
              key,
              digest,
              item,
              position,
              version,
            ])
            const matching = sql`FROM ${revisionRows(sql, rows)} a WHERE bide_items.id =
              (SELECT id FROM bide_items i WHERE i.batch = ${batch} AND i.key = a.key)`
            yield* sql`UPDATE bide_items SET digest = a.digest, version = ${++lastVersion}, state = 'queued', in_play = 0,
              submit_id = NULL, handle = NULL, submitted_at = NULL, waiting_since = NULL, ended_at = NULL, result = NULL,
              error = NULL ${matching} AND bide_items.digest <> a.digest AND bide_items.version = a.was`
            yield* sql`UPDATE bide_items SET position = a.position, item = a.item
              ${matching} AND bide_items.digest = a.digest`
          }).pipe(sql.withTransaction),
        ),
      prune: (after, before) =>
        Effect.asVoid(
          database.use(
            (sql) => sql`DELETE FROM bide_items WHERE batch = ${batch} AND state = 'queued' AND submit_id IS NULL
                         AND depth = 0 AND position > ${after} AND position < ${before}`,
          ),
        ),
      find,
      get,
      vacate: (key) =>
        Effect.asVoid(
          database.use(
            (sql) => sql`UPDATE bide_items SET in_play = 0 WHERE batch = ${batch} AND key = ${key} AND in_play = 1`,
          ),
        ),
      placed: sqlPlaced(database, batch),
      page,
      endedSince: (time) =>
        database
          .use(
            (sql) =>
              sql`SELECT id FROM bide_items WHERE batch = ${batch} AND ended_at >= ${time} ORDER BY ended_at, id`
                .values,
          )
          .pipe(Effect.map((rows) => rows.map(([id]) => Number(id)))),
      counts: database
        .use((sql) => sql`SELECT state, count(*) FROM bide_items WHERE batch = ${batch} GROUP BY state`.values)
        .pipe(
          Effect.map((rows) => ({ ...noCounts, ...Object.fromEntries(rows.map(([state, n]) => [state, Number(n)])) })),
        ),
    }
  })
