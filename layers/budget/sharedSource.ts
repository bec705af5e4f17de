/** Grants from windows in PostgreSQL. One statement asks for all the requests that wait in this process. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import * as Delay from "../../patterns/Delay.js"
import { steady } from "../../base/steady.js"
import type { Window } from "../../services/Budget.js"
import type { Database, StoreError } from "../../services/Database.js"
import type { Grant, Source } from "./Source.js"
import { lease, sharedGrants } from "./sharedGrants.js"
import type { News, Pauses } from "./sharedPauses.js"

interface Waiter {
  readonly receive: (grant: Grant) => void
  readonly resume: (outcome: Effect.Effect<void, StoreError>) => void
  waited: boolean
}

const minute = 60_000

/**
 * Drops the grants that no window sees any more. Those that only a long window sees are merged, each into the latest
 * of its neighbours, so that a take reads about a thousand rows for a day's window, whatever its limit.
 */
const tidy = (
  database: Context.Tag.Service<Database>,
  name: string,
  spans: ReadonlyArray<number>,
): Effect.Effect<unknown, StoreError> => {
  const longest = Math.max(...spans)
  const grain = Math.min(...spans.filter((span) => span > minute), 1440 * minute) / 1000
  return database.use(
    (sql) => sql`
      WITH old AS (
        DELETE FROM bide_grants WHERE id IN (
          SELECT id FROM bide_grants WHERE name = ${name} AND at < (SELECT bide_now() - ${minute})
          FOR UPDATE SKIP LOCKED)
        RETURNING at, requests)
      INSERT INTO bide_grants (name, at, requests)
      SELECT ${name}, max(at), sum(requests) FROM old WHERE at > bide_now() - ${longest} GROUP BY floor(at / ${grain})`,
  )
}

export const sharedSource = (
  database: Context.Tag.Service<Database>,
  name: string,
  windows: ReadonlyArray<Window>,
  pauses: Pauses,
): Effect.Effect<Source, never, Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const limits = windows.map(({ limit }) => limit)
    const spans = windows.map(({ millis }) => millis)
    const shortest = Math.min(...spans)
    const grants = yield* sharedGrants(database, Math.min(100, Math.max(1, shortest / 4)))
    const waiters = new Set<Waiter>()
    const wanted = yield* Effect.makeLatch()
    let full = false
    let tidiedAt = -Infinity
    let rewoundAt = -Infinity
    let ended: Exit.Exit<void, StoreError> | undefined

    const take = database.use((sql) => {
      const askedAt = steady(clock)
      return Effect.map(
        sql<{ ids: Array<string>; wait: number | null; news: News }>`
          SELECT ids, wait, ${pauses.column(sql)} AS news
          FROM bide_take(${name}, ${limits}, ${spans}, ${waiters.size}, ${lease})`,
        ([row]) => ({ ...row!, askedAt }),
      )
    })

    // No grant lies further ahead than its lease, unless the database's clock has been set back.
    const rewind = database.use(
      (sql) => sql`UPDATE bide_grants SET at = bide_now() WHERE name = ${name} AND at > bide_now() + ${2 * lease}`,
    )

    const round = Effect.gen(function* () {
      if (waiters.size === 0) wanted.unsafeClose()
      yield* wanted.await
      if (steady(clock) > tidiedAt + minute) {
        yield* tidy(database, name, spans)
        tidiedAt = steady(clock)
      }
      const { askedAt, ids, news, wait } = yield* take
      pauses.heard(news)
      for (const id of ids) {
        const [waiter] = waiters
        const grant = grants.hold(id, askedAt, waiter?.waited ?? false)
        if (waiter === undefined) {
          grant.settle()
          continue
        }
        waiters.delete(waiter)
        waiter.receive(grant)
        waiter.resume(Effect.void)
      }
      if (wait === null) return
      full = true
      if (ids.length === 0 && steady(clock) > rewoundAt + lease) {
        yield* rewind
        rewoundAt = steady(clock)
      }
      for (const waiter of waiters) waiter.waited = true
      // Whoever has just been served asks a moment late, so that the process nearest the database cannot take it all.
      yield* Delay.sleep(Math.ceil(wait + (ids.length > 0 ? Math.min(10, shortest / 100) : 0)))
      full = false
    })

    const fiber = yield* Effect.forkScoped(Effect.interruptible(Effect.raceFirst(Effect.forever(round), grants.report)))
    fiber.addObserver((exit) => {
      ended = Exit.asVoid(exit)
      for (const { resume } of waiters) resume(ended)
    })

    return (receive) =>
      Effect.async((resume) => {
        if (ended) return resume(ended)
        const waiter = { receive, resume, waited: full }
        waiters.add(waiter)
        wanted.unsafeOpen()
        return Effect.sync(() => waiters.delete(waiter))
      })
  })
