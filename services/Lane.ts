import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import { globalValue } from "effect/GlobalValue"
import type * as Schedule from "effect/Schedule"
import type { Kind, Meter } from "./Budget.js"
import type { StoreError } from "./Database.js"

export interface Retry {
  /** The most tries of one request, the first included. */
  readonly attempts: number
  /** The pauses between them. */
  readonly schedule: Schedule.Schedule<unknown>
  /** The longest silence on a request, in milliseconds. */
  readonly timeout: number
}

/** A new job may take this many milliseconds to appear at every node of a service. */
export const appearsWithin = 10_000

/** The terms on which a fiber's requests go out. A batch sets them for each step, and `Poller` keeps to them. */
export interface Lane {
  readonly meter: Meter
  readonly kind: Kind
  readonly retry: Retry
  /** Epoch milliseconds until which pauses and refusals are waited out. */
  readonly until: number
  /** Epoch milliseconds until which a 404 is retried, since a new job may take a moment to appear. */
  readonly notFoundUntil?: number | undefined
  /** Whether a request may be sent again after it may have arrived. Without it, the request's method decides. */
  readonly repeatable?: boolean | undefined
  /** Runs when a request has its permit, just before it leaves. */
  readonly leaving: Effect.Effect<void, StoreError>
  /** Runs when the request that left has surely started nothing. */
  readonly refused: Effect.Effect<void, StoreError>
}

export const currentLane: FiberRef.FiberRef<Lane | undefined> = globalValue("bide/currentLane", () =>
  FiberRef.unsafeMake<Lane | undefined>(undefined, { join: (parent) => parent }),
)

/** Runs an effect with its requests on `lane`. */
export const onLane = <A, E, R>(lane: Lane, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.locally(effect, currentLane, lane)
