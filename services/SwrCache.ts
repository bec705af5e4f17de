import type { IllegalArgumentException } from "effect/Cause"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { StoreError } from "./Database.js"

export interface CacheOptions<A, E, R, Encoded> {
  /** Tells this cache's saved values from those of others. */
  readonly name: string
  /** Runs in the cache's own scope and context, so it outlives the caller that set it off. */
  readonly lookup: (key: string) => Effect.Effect<A, E, R>
  /**
   * Takes the place of `lookup` once there is a value, for one that is used up in getting the next, as a refresh token
   * may be. It gets the last value, even if that has run out, been rejected or been invalidated. With a `schema`, one
   * process at a time runs either function, the others take its value, and that is committed before anyone gets it. So
   * do not ask for it inside a transaction. Closing the scope waits up to 5 seconds for one that is running.
   */
  readonly rotate?: ((last: A, key: string) => Effect.Effect<A, E, R>) | undefined
  /** The error that callers fail with if a value that rotates cannot be read or committed. Default: they die. */
  readonly onStoreError?: ((error: StoreError) => E) | undefined
  /** How long a lookup may take before it is interrupted. Default: 10 minutes. */
  readonly timeout?: Duration.DurationInput | undefined
  /** The error that its callers then fail with. Default: they die with a `TimeoutException`. */
  readonly onTimeout?: ((key: string) => E) | undefined
  /** How long a value is fresh. It may depend on the value. Default: for ever. */
  readonly ttl?: Duration.DurationInput | ((value: A) => Duration.DurationInput) | undefined
  /** How much longer it may be used while it is refreshed behind the caller. Default: not at all. */
  readonly stale?: Duration.DurationInput | undefined
  /** The most keys that are kept. The least recently used go first. Default: 1,000. */
  readonly capacity?: number | undefined
  /** With a schema, values are saved in the background and found again by a later cache of the same name. */
  readonly schema?: Schema.Schema<A, Encoded> | undefined
}

/** All callers of a key share one lookup. Interrupting a caller interrupts neither it nor other callers. */
export interface Cache<A, E> {
  /** A fresh value at once; a stale one at once, with a refresh behind it; otherwise the lookup's result. */
  readonly get: (key: string) => Effect.Effect<A, E>
  /**
   * Says that `rejected` is no good, and gives another value. If it has been replaced already, nothing is looked up,
   * so any number of callers that reject one value share one refresh.
   */
  readonly replace: (key: string, rejected: A) => Effect.Effect<A, E>
  /** Forgets a value, saved copy included. The next `get` does not wait for a lookup that has already begun. */
  readonly invalidate: (key: string) => Effect.Effect<void>
  /** Waits until every value so far is saved. Closing the scope does the same, and logs a failure as an error. */
  readonly flush: Effect.Effect<void, StoreError>
}

/** Shared values: one fetch at a time, refreshed in the background, saved behind. */
export class SwrCache extends Context.Tag("bide/SwrCache")<
  SwrCache,
  {
    readonly make: <A, E, R, Encoded = A>(
      options: CacheOptions<A, E, R, Encoded>,
    ) => Effect.Effect<Cache<A, E>, IllegalArgumentException, R | Scope.Scope>
  }
>() {}
