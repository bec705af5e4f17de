/** What both layers share: which value a caller gets, and when one is looked up. */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import type * as Scope from "effect/Scope"
import * as Check from "../../base/check.js"
import { setBackOf } from "../../base/setBack.js"
import * as Delay from "../../patterns/Delay.js"
import type { Cache, CacheOptions } from "../../services/SwrCache.js"
import * as Flights from "./Flights.js"
import * as Rotation from "./rotation.js"
import * as Saver from "./Saver.js"
import type { OpenStorage } from "./Storage.js"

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
  openStorage: OpenStorage,
): Effect.Effect<Cache<A, E>, Cause.IllegalArgumentException, R | Scope.Scope> =>
  Effect.gen(function* () {
    const { name, onTimeout, rotate, schema } = options
    const ttl: (value: A) => number = yield* lifetime(options.ttl ?? Infinity)
    const stale = yield* Check.millis("stale", options.stale ?? 0)
    const capacity = yield* Check.whole("capacity", options.capacity ?? 1000)
    const timeout = yield* Check.positiveMillis("timeout", options.timeout ?? "10 minutes")
    const clock = yield* Effect.clock
    const setBack = setBackOf(clock)
    /** The entries' time, which goes on when the clock is set back. */
    const time = (): number => setBack() + clock.unsafeCurrentTimeMillis()
    const savesBehind = schema !== undefined && rotate === undefined
    const saver = savesBehind ? yield* Saver.make(name, schema, openStorage(name, capacity), capacity) : Saver.none<A>()
    const fetch = rotate
      ? Rotation.make(
          options,
          rotate,
          openStorage(name, capacity),
          ({ fetchedAt, value }) => clock.unsafeCurrentTimeMillis() < fetchedAt + ttl(value),
        )
      : (key: string) =>
          Effect.map(options.lookup(key), (value) => ({ value, fetchedAt: clock.unsafeCurrentTimeMillis() }))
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

    const restore = (key: string, saved: Saver.Fetched<A> | undefined): void => {
      if (saved === undefined || entries.has(key)) return
      // One from the future was saved before the clock was set back, and its age is unknown.
      if (saved.fetchedAt < clock.unsafeCurrentTimeMillis() + skew || ttl(saved.value) === Infinity) keep(key, saved)
    }
    const recalls = yield* Flights.make((key, flight) =>
      Effect.map(saver.recall(key), (saved) => {
        if (!flight.outdated) restore(key, saved)
      }),
    )
    let forgotten = 0
    /** The shared read could wait for the caller's own transaction to end. */
    const recallAlone = (key: string): Effect.Effect<void> =>
      Effect.gen(function* () {
        const before = forgotten
        const fetched = yield* saver.recall(key)
        if (forgotten !== before) return yield* recallAlone(key)
        restore(key, fetched)
      })
    const recall = (key: string): Effect.Effect<void> =>
      Effect.flatMap(saver.inTransaction, (inside) => (inside ? recallAlone(key) : recalls.join(key)))

    const timedOut = (key: string): Effect.Effect<never, E> => {
      const message = `The cache "${name}" gave up looking up "${key}" after ${Duration.format(timeout)}`
      return onTimeout ? Effect.fail(onTimeout(key)) : Effect.die(new Cause.TimeoutException(message))
    }
    const onFailure = (key: string, { waiters }: Flights.Flight, cause: Cause.Cause<E>): Effect.Effect<void> => {
      const now = time()
      const entry = entries.get(key)
      if (entry && now < entry.usableUntil) {
        entry.refreshAt = now + pauseAfterFailure
        return Effect.logWarning(`The cache "${name}" could not refresh "${key}", and keeps the old value`, cause)
      }
      const unheard = waiters === 0 && Cause.isDie(cause)
      return unheard ? Effect.logError(`The cache "${name}" could not look up "${key}"`, cause) : Effect.void
    }
    const lookUp = (key: string, flight: Flights.Flight): Effect.Effect<A, E, R> =>
      Effect.suspend(() => fetch(key)).pipe(
        Effect.map((fetched) => {
          if (flight.outdated) return fetched.value
          keep(key, fetched)
          saver.note(key, fetched)
          return fetched.value
        }),
        Effect.tapErrorCause((cause) => onFailure(key, flight, cause)),
      )
    const expiry = (key: string, flight: Flights.Flight): Effect.Effect<never, E> =>
      Delay.sleep(timeout).pipe(
        Effect.flatMap(() => timedOut(key)),
        Effect.tapErrorCause((cause) => onFailure(key, flight, cause)),
      )
    const lookups = yield* Flights.make(lookUp, timeout === Infinity ? undefined : expiry)

    const fromMemory = (key: string): Effect.Effect<A, E> =>
      Effect.suspend(() => {
        const now = time()
        const entry = entries.get(key)
        if (entry && now < entry.usableUntil) {
          touch(key, entry)
          if (now >= entry.refreshAt) lookups.launch(key)
          return Effect.succeed(entry.value)
        }
        return lookups.join(key)
      })

    const forget = (key: string): void => {
      forgotten++
      entries.delete(key)
      recalls.outdate(key)
      saver.note(key, undefined)
    }

    return {
      flush: saver.flush,
      get: (key) =>
        Effect.suspend(() =>
          !savesBehind || entries.has(key) || lookups.has(key)
            ? fromMemory(key)
            : Effect.zipRight(recall(key), fromMemory(key)),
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
