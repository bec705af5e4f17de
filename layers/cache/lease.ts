/**
 * Lets one process at a time work on a key. The lease is a row of the cache's table, whose holder counts up a pulse.
 * Whoever sees the pulse stand still takes it over, so no two clocks are compared, and no connection is held.
 */
import type { SqlClient } from "@effect/sql/SqlClient"
import type { SqlError } from "@effect/sql/SqlError"
import * as Effect from "effect/Effect"
import { randomUUID } from "node:crypto"
import { shielded } from "../../base/shielded.js"
import type { StoreError } from "../../services/Database.js"

export type Use = <A>(run: (sql: SqlClient) => Effect.Effect<A, SqlError>) => Effect.Effect<A, StoreError>

const lookEvery = 250
const beatEvery = 5000
/** Counted in looks, so that an outage of the database, in which nobody can beat, counts as one. */
const mostLooks = 30_000 / lookEvery

interface Held {
  readonly holder: string
  readonly pulse: number | string
}

export const withLease = <A, E, R>(
  use: Use,
  cache: string,
  key: string,
  effect: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | StoreError, R> =>
  Effect.suspend(() => {
    const [name, me] = [`bide/lease/${cache}`, randomUUID()]
    const claim = (from: Held | undefined): Effect.Effect<Held | undefined, StoreError> =>
      use((sql) =>
        Effect.zipRight(
          sql`
            INSERT INTO bide_cache VALUES (${name}, ${key}, ${me}, 0)
            ON CONFLICT (name, key) DO UPDATE SET json = excluded.json
            WHERE bide_cache.json = ${from?.holder ?? me} AND bide_cache.fetched_at = ${Number(from?.pulse ?? 0)}`,
          sql<Held>`SELECT json AS holder, fetched_at AS pulse FROM bide_cache WHERE name = ${name} AND key = ${key}`,
        ),
      ).pipe(Effect.map(([held]) => held))

    const acquire = Effect.gen(function* () {
      let seen: Held | undefined
      for (let looks = 0; ;) {
        const held = yield* claim(looks >= mostLooks ? seen : undefined)
        if (held?.holder === me) return
        looks = held?.holder === seen?.holder && held?.pulse === seen?.pulse ? looks + 1 : 1
        seen = held
        yield* Effect.sleep(lookEvery)
      }
    })
    const mine = (sql: SqlClient) => sql`name = ${name} AND key = ${key} AND json = ${me}`
    const beat = use((sql) => sql`UPDATE bide_cache SET fetched_at = fetched_at + 1 WHERE ${mine(sql)}`)
    const release = use((sql) => sql`DELETE FROM bide_cache WHERE ${mine(sql)}`)

    return acquire.pipe(
      Effect.zipRight(Effect.raceFirst(effect, Effect.forever(Effect.delay(Effect.ignore(beat), beatEvery)))),
      Effect.ensuring(shielded(Effect.timeoutOption(release, "2 seconds"))),
    )
  })
