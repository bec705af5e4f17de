/** The keys of the entries that hold a place. The "scale" benchmark depends on this file. */
import type { SqlClient } from "@effect/sql/SqlClient"
import type { Fragment } from "@effect/sql/Statement"
import * as Chunk from "effect/Chunk"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { Database, StoreError } from "../../services/Database.js"
import { start } from "./Table.js"

/** Keys cross from the driver fastest as one JSON list, but the memory of a very long one is never given back. */
const limit = 5000

export const sqlPlaced = (
  database: Context.Tag.Service<Database>,
  batch: string,
): Stream.Stream<string, StoreError> => {
  const read = (where: (sql: SqlClient) => Fragment, most = Number.MAX_SAFE_INTEGER) =>
    database
      .use((sql) => {
        const list = sql.onDialectOrElse({
          pg: () => "COALESCE(json_agg(key), '[]')::text",
          orElse: () => "json_group_array(key)",
        })
        return sql`SELECT ${sql.literal(list)}, max(position), max(id) FROM (SELECT key, position, id FROM bide_items
          WHERE batch = ${batch} AND ${where(sql)} ORDER BY position, id LIMIT ${most}) placed`.values
      })
      .pipe(
        Effect.map(([row]) => ({
          keys: Chunk.unsafeFromArray(JSON.parse(row![0] as string) as Array<string>),
          position: Number(row![1]),
          id: Number(row![2]),
        })),
      )

  const others = read(
    (sql) => sql`(state = 'submitting' OR state IN ('failed', 'cancelled', 'unsure') AND in_play = 1)`,
  )

  // The last position of a page is read again, since more entries may share it.
  const waiting = Stream.paginateChunkEffect({ position: start.position, id: 0 }, ({ id, position }) =>
    Effect.gen(function* () {
      const level = yield* read((sql) => sql`state = 'waiting' AND position = ${position} AND id > ${id}`, limit)
      if (level.keys.length === limit) return [level.keys, Option.some(level)] as const
      const later = yield* read((sql) => sql`state = 'waiting' AND position > ${position}`, limit)
      const next = later.keys.length === limit ? Option.some({ position: later.position, id: 0 }) : Option.none()
      return [Chunk.appendAll(level.keys, later.keys), next] as const
    }),
  )

  return Stream.concat(Stream.fromIterableEffect(Effect.map(others, ({ keys }) => keys)), waiting)
}
