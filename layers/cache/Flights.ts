/**
 * At most one run for each key, shared by all who want it. A run belongs to the scope and not to its first caller,
 * whose interruption would otherwise reach the rest, as it does in Effect's `Cache`.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberId from "effect/FiberId"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"

export interface Flight<A, E> {
  readonly result: Deferred.Deferred<A, E>
  /** The key was invalidated after this run began, so its result must not be kept. */
  outdated: boolean
}

export interface Flights<A, E> {
  /** The run in progress, or else a new one. */
  readonly join: (key: string) => Flight<A, E>
  readonly has: (key: string) => boolean
  readonly outdate: (key: string) => void
}

export const make = <A, E, R>(
  run: (key: string, flight: { readonly outdated: boolean }) => Effect.Effect<A, E, R>,
): Effect.Effect<Flights<A, E>, never, R | Scope.Scope> =>
  Effect.map(FiberSet.makeRuntime<R>(), (fork) => {
    const flights = new Map<string, Flight<A, E>>()

    const start = (key: string): Flight<A, E> => {
      const flight = { result: Deferred.unsafeMake<A, E>(FiberId.none), outdated: false }
      flights.set(key, flight)
      fork(Effect.interruptible(Effect.suspend(() => run(key, flight)))).addObserver((exit) => {
        flights.delete(key)
        Deferred.unsafeDone(flight.result, exit)
      })
      return flight
    }

    return {
      join: (key) => flights.get(key) ?? start(key),
      has: (key) => flights.has(key),
      outdate: (key) => {
        const flight = flights.get(key)
        if (flight) flight.outdated = true
      },
    }
  })
