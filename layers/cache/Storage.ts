import type * as Effect from "effect/Effect"
import type { StoreError } from "../../services/Database.js"

export interface Saved {
  readonly json: string
  /** Epoch milliseconds. The expiry is not saved, so that a changed `ttl` applies to old values too. */
  readonly fetchedAt: number
}

/** Where one cache's values outlive it. This is all that the layers of `SwrCache` differ in. */
export interface Storage {
  /** Whether this fiber is in a transaction, whose end other fibers may have to wait for before they get an answer. */
  readonly inTransaction: Effect.Effect<boolean>
  readonly read: (key: string) => Effect.Effect<Saved | undefined, StoreError>
  /** `undefined` removes a key. Values beyond the cache's capacity are removed too, oldest first. Safe to repeat. */
  readonly write: (changes: ReadonlyMap<string, Saved | undefined>) => Effect.Effect<void, StoreError>
  /** Runs `effect` while no other cache of this name does so for the key, in any process. */
  readonly alone: <A, R>(key: string, effect: Effect.Effect<A, never, R>) => Effect.Effect<A, StoreError, R>
}

export type OpenStorage = (name: string, capacity: number) => Storage
