import * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { StoreError } from "./Database.js"

/** At most `limit` requests in any span of `millis`, as the server sees it. */
export interface Window {
  readonly limit: number
  readonly millis: number
}

export interface Limits {
  readonly rate: ReadonlyArray<Window>
  /** Applies to submits, besides `rate`. */
  readonly submitRate: ReadonlyArray<Window>
  /** The most requests that this process has in flight. */
  readonly requests: number
}

/** What a request is for. When slots are scarce the kinds take turns, so that none starves another. */
export type Kind = "shared" | "prepare" | "submit" | "poll" | "download" | "cancel"

export interface Want {
  readonly kind: Kind
  readonly origin: string
  /** Epoch milliseconds. A pause that lasts beyond this is not waited out. */
  readonly until: number
  /** Whether it repeats a request that failed or was refused. */
  readonly retry: boolean
}

/** The right to send one request. The callbacks are synchronous, so that a socket can call them. */
export interface Permit {
  /** The request has left. */
  readonly sent: () => void
  /** The server has answered. `throttled` is a refusal without a hint: the meter slows down, and recovers by itself. */
  readonly answered: (answer: "accepted" | "refused" | "throttled") => void
  /** Calls `close` when the permit is given back, however its use ends. It spares a request a finaliser of its own. */
  readonly onRelease: (close: () => void) => void
  /** Waits for a fresh permit if this one has lapsed, as a shared one does after a few seconds unused. */
  readonly renew: Effect.Effect<void, StoreError>
}

/** The server asked for a pause that outlasts the request's deadline. */
export class PausedTooLong extends Data.TaggedError("PausedTooLong")<{
  readonly origin: string
  /** How much of the pause is left. */
  readonly millis: number
}> {
  override get message(): string {
    return `${this.origin} asked for a pause of ${Math.ceil(this.millis / 1000)} s, which is past the deadline`
  }
}

/** What has passed a meter since it was opened, and what holds requests back now. */
export interface Traffic {
  readonly kinds: {
    readonly [K in Kind]: { readonly requests: number; readonly retries: number; readonly refusals: number }
  }
  readonly inFlight: number
  /** How long the longest pause by a server still lasts, in milliseconds. */
  readonly pausedFor: number
  /** Requests a second that Bide has slowed down to, after refusals that came without a hint. */
  readonly slowedTo: number | undefined
}

export interface Meter {
  /**
   * Waits until a request may start, and holds its slot while `use` runs. Requests of one kind go in order of arrival.
   * Interruption at any moment gives the slot back.
   */
  readonly run: <A, E, R>(
    want: Want,
    use: (permit: Permit) => Effect.Effect<A, E, R>,
  ) => Effect.Effect<A, E | PausedTooLong | StoreError, R>
  /** Holds every request to `origin`, queued ones too. A shorter pause does not end a longer one. */
  readonly pause: (origin: string, millis: number) => Effect.Effect<void, StoreError>
  /** Forgets the slowing down at `origin`: its refusals have turned out to be about single items. */
  readonly relent?: ((origin: string) => void) | undefined
  readonly traffic: Effect.Effect<Traffic>
  /** From 0 to 1: the share of recent requests that had to wait for a rate. */
  readonly pressure: Effect.Effect<number>
}

/** Says when a request may start: rate windows, request slots and servers' pauses. */
export class Budget extends Context.Tag("bide/Budget")<
  Budget,
  {
    /** The meter of that name. While it is open, all who open the name share it, with the limits of the first. */
    readonly open: (name: string, limits: Limits) => Effect.Effect<Meter, StoreError, Scope.Scope>
  }
>() {}
