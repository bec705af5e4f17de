/** What both layers share: which value a caller gets, and when one is looked up. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import type * as Scope from "effect/Scope"
import * as Check from "../../base/check.js"
import { setBackOf } from "../../base/setBack.js"
import type { Cache, CacheOptions } from "../../services/SwrCache.js"
import * as Flights from "./Flights.js"
import * as Saver from "./Saver.js"
import type { OpenShelf } from "./Shelf.js"

interface Entry<A> {
  readonly value: A
  readonly usableUntil: number
  /** When it turns stale, or a little after the last refresh that failed. */
  refreshAt: number
}

/** Without it, a busy cache would call a failing source as fast as that can fail. */
const pauseAfterFailure = 1000

/** How far the clocks of machines that share a cache may differ. */
const skew = 10_000

const lifetime = <A>(ttl: Duration.DurationInput | ((value: A) => Duration.DurationInput)) =>
  typeof ttl === "function"
    ? Effect.succeed((value: A) => Duration.toMillis(ttl(value)))
    : Effect.map(Check.millis("ttl", ttl), (millis) => () => millis)

export const make = <A, E, R, Encoded>(
  options: CacheOptions<A, E, R, Encoded>,
  openShelf: OpenShelf,
): Effect.Effect<Cache<A, E>, IllegalArgumentException, R | Scope.Scope> =>
  Effect.gen(function* () {
    const { name, schema } = options
    const ttl: (value: A) => number = yield* lifetime(options.ttl ?? Infinity)
    const stale = yield* Check.millis("stale", options.stale ?? 0)
    const capacity = yield* Check.whole("capacity", options.capacity ?? 1000)
    const clock = yield* Effect.clock
    const setBack = setBackOf(clock)
    /** The entries' time, which goes on when the clock is set back. */
    const time = (): number => setBack() + clock.unsafeCurrentTimeMillis()
    const saver = schema ? yield* Saver.make(name, schema, openShelf(name, capacity), capacity) : Saver.none<A>()
    /** In order of use, the least recent first. */
    const entries = new Map<string, Entry<A>>()

    const touch = (key: string, entry: Entry<A>): void => {
      entries.delete(key)
      entries.set(key, entry)
      if (entries.size > capacity) entries.delete(entries.keys().next().value!)
    }
    const keep = (key: string, { fetchedAt, value }: Saver.Fetched<A>): void => {
      const refreshAt = fetchedAt + setBack() + ttl(value)
      touch(key, { value, refreshAt, usableUntil: refreshAt + stale })
    }

    const recalls = yield* Flights.make((key, flight) =>
      Effect.map(saver.recall(key), (fetched) => {
        // One from the future was saved before the clock was set back, and its age is unknown.
        const isDated =
          fetched && (fetched.fetchedAt < clock.unsafeCurrentTimeMillis() + skew || ttl(fetched.value) === Infinity)
        if (isDated && !flight.outdated && !entries.has(key)) keep(key, fetched)
      }),
    )
    const lookups = yield* Flights.make((key, flight) =>
      options.lookup(key).pipe(
        Effect.tap((value) => {
          if (flight.outdated) return
          const fetched = { value, fetchedAt: clock.unsafeCurrentTimeMillis() }
          keep(key, fetched)
          saver.note(key, fetched)
        }),
        Effect.tapErrorCause((cause) => {
          const now = time()
          const entry = entries.get(key)
          if (entry === undefined || now >= entry.usableUntil) return Effect.void
          entry.refreshAt = now + pauseAfterFailure
          return Effect.logWarning(`The cache "${name}" could not refresh "${key}", and keeps the old value`, cause)
        }),
      ),
    )

    const fromMemory = (key: string): Effect.Effect<A, E> =>
      Effect.suspend(() => {
        const now = time()
        const entry = entries.get(key)
        if (entry && now < entry.usableUntil) {
          touch(key, entry)
          if (now >= entry.refreshAt) lookups.join(key)
          return Effect.succeed(entry.value)
        }
        const { outdated, result } = lookups.join(key)
        return outdated ? Effect.zipRight(Effect.exit(Deferred.await(result)), fromMemory(key)) : Deferred.await(result)
      })

    const forget = (key: string): void => {
      entries.delete(key)
      recalls.outdate(key)
      saver.note(key, undefined)
    }

    return {
      flush: saver.flush,
      get: (key) =>
        Effect.suspend(() =>
          schema === undefined || entries.has(key) || lookups.has(key)
            ? fromMemory(key)
            : Effect.zipRight(Deferred.await(recalls.join(key).result), fromMemory(key)),
        ),
      replace: (key, rejected) =>
        Effect.suspend(() => {
          const entry = entries.get(key)
          if (entry ? Equal.equals(entry.value, rejected) : !lookups.has(key)) forget(key)
          return fromMemory(key)
        }),
      invalidate: (key) =>
        Effect.sync(() => {
          forget(key)
          lookups.outdate(key)
        }),
    }
  })
