/** Servers' pauses, as one process tells them to the others. */
import type { SqlClient } from "@effect/sql/SqlClient"
import type { Fragment } from "@effect/sql/Statement"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { Line } from "../../base/Line.js"
import { steady } from "../../base/steady.js"
import type { Database, StoreError } from "../../services/Database.js"

/** How long each origin's pause still lasts. */
export type News = Readonly<Record<string, number>> | null

export interface Pauses {
  readonly announce: (origin: string, millis: number) => Effect.Effect<void, StoreError>
  readonly catchUp: Effect.Effect<void, StoreError>
  /** A column of `News`, for a statement that is sent anyway. Pass its value to `heard`. */
  readonly column: (sql: SqlClient) => Fragment
  readonly heard: (news: News) => void
}

/** No request starts on older news than this. Asking on demand costs an idle process nothing. */
const fresh = 50

export const sharedPauses = (
  database: Context.Tag.Service<Database>,
  name: string,
  hear: (origin: string, millis: number) => void,
): Effect.Effect<Pauses> =>
  Effect.map(Effect.clock, (clock) => {
    const askers = new Line(1)
    let heardAt = -Infinity

    const column: Pauses["column"] = (sql) =>
      sql`(SELECT json_object_agg(origin, until - bide_now()) FROM bide_pauses WHERE name = ${name} AND until > bide_now())`
    const heard: Pauses["heard"] = (news) => {
      heardAt = steady(clock)
      for (const [origin, millis] of Object.entries(news ?? {})) hear(origin, millis)
    }
    const ifStale = (effect: Effect.Effect<void, StoreError>): Effect.Effect<void, StoreError> =>
      Effect.suspend(() => (steady(clock) - heardAt < fresh ? Effect.void : effect))
    const ask = Effect.map(
      database.use((sql) => sql<{ news: News }>`SELECT ${column(sql)} AS news`),
      ([row]) => heard(row!.news),
    )

    return {
      column,
      heard,
      catchUp: ifStale(askers.run(ifStale(ask))),
      announce: (origin, millis) =>
        Effect.suspend(() => {
          const until = steady(clock) + millis
          return database.use((sql) =>
            Effect.asVoid(sql`
              INSERT INTO bide_pauses VALUES (${name}, ${origin}, bide_now() + ${until - steady(clock)})
              ON CONFLICT (name, origin) DO UPDATE SET until = GREATEST(bide_pauses.until, excluded.until)`),
          )
        }),
    }
  })
