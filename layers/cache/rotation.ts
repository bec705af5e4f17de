/** Lookups for values that each grow from the one before and use it up, as a refresh token does that works once. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Fiber from "effect/Fiber"
import * as Schema from "effect/Schema"
import { shielded } from "../../base/shielded.js"
import { StoreError } from "../../services/Database.js"
import type { CacheOptions } from "../../services/SwrCache.js"
import type { Fetched } from "./Saver.js"
import type { Storage } from "./Storage.js"

interface Known<A> extends Fetched<A> {
  /** Whether this cache has given it out. If another is wanted now, it has run out or been rejected. */
  isUsed: boolean
}

/** The server may have replaced the value already, and then the reply is the only copy of the new one. */
const withGrace = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.acquireUseRelease(Effect.forkDaemon(Effect.interruptible(effect)), Fiber.join, (fiber) =>
    Effect.zipRight(shielded(Effect.timeoutOption(Fiber.await(fiber), "5 seconds")), Fiber.interrupt(fiber)),
  )

export const make = <A, E, R, Encoded>(
  { lookup, onStoreError, schema }: CacheOptions<A, E, R, Encoded>,
  rotate: (last: A, key: string) => Effect.Effect<A, E, R>,
  storage: Storage,
  isFresh: (fetched: Fetched<A>) => boolean,
): ((key: string) => Effect.Effect<Fetched<A>, E, R>) => {
  const json = schema && Schema.parseJson(schema)
  const latest = new Map<string, Known<A>>()
  const stored = Effect.catchAll((error: StoreError) =>
    onStoreError ? Effect.fail(onStoreError(error)) : Effect.die(error),
  )

  const read = (key: string): Effect.Effect<Known<A> | undefined, StoreError> =>
    Effect.gen(function* () {
      const saved = json && (yield* storage.read(key))
      if (json === undefined || saved === undefined) return undefined
      const value = yield* Effect.either(Schema.decode(json)(saved.json))
      return Either.isRight(value) ? { value: value.right, fetchedAt: saved.fetchedAt, isUsed: false } : undefined
    })

  const commit = (key: string, { fetchedAt, value }: Fetched<A>): Effect.Effect<void, StoreError> =>
    json === undefined
      ? Effect.void
      : Schema.encode(json)(value).pipe(
          // The parser's own message would show the value.
          Effect.mapError(
            () => new StoreError({ reason: "Failed", message: `the value of "${key}" does not fit the schema` }),
          ),
          Effect.flatMap((json) => storage.write(new Map([[key, { json, fetchedAt }]]))),
        )

  const succeed = (key: string, last: Known<A> | undefined): Effect.Effect<Known<A>, E, R> =>
    Effect.gen(function* () {
      const value = yield* last ? rotate(last.value, key) : lookup(key)
      // The times order the values, also where another machine's clock is ahead.
      const now = yield* Effect.clockWith((clock) => clock.currentTimeMillis)
      const next = { value, fetchedAt: Math.max(Math.floor(now), (last?.fetchedAt ?? -1) + 1), isUsed: false }
      latest.set(key, next)
      yield* stored(commit(key, next))
      return next
    })

  const advance = (key: string): Effect.Effect<Known<A>, E, R> =>
    Effect.gen(function* () {
      const [own, saved] = [latest.get(key), yield* stored(read(key))]
      const last = own && own.fetchedAt >= (saved?.fetchedAt ?? -Infinity) ? own : saved
      if (last && last.fetchedAt !== saved?.fetchedAt) yield* stored(commit(key, last))
      const next = last && !last.isUsed && isFresh(last) ? last : yield* withGrace(succeed(key, last))
      next.isUsed = true
      latest.set(key, next)
      return next
    })

  return (key) => (json ? Effect.flatten(stored(storage.alone(key, Effect.either(advance(key))))) : advance(key))
}
