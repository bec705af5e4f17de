/** Spaces calls out so that no span of time holds more than a limit. Effect's `RateLimiter` only limits the average. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Delay from "./Delay.js"
import { Line } from "../base/Line.js"
import * as Check from "../base/check.js"
import { type Rate, toWindows } from "../base/rate.js"
import { steady } from "../base/steady.js"
import { type Claim, Windows } from "../base/Windows.js"

export type { Rate }

export interface Pace {
  /**
   * Starts `effect` when every window has room, in order of arrival. Calls may overlap.
   * A call that is interrupted while it waits uses up nothing.
   */
  readonly run: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** Starts no call for this long, queued ones included. A shorter pause does not end a longer one. */
  readonly pause: (duration: Duration.DurationInput) => Effect.Effect<void>
  /** The same budget and queue, for calls that each count `cost` times. Fails if they could never fit. */
  readonly withCost: (cost: number) => Effect.Effect<Pace, IllegalArgumentException>
}

export interface Options {
  readonly rate: Rate
  /**
   * For a limit that a server enforces: the longest that a call may take to arrive there. A call then counts from its
   * end, or from this long after its start if that is sooner. By default it counts from its start.
   */
  readonly margin?: Duration.DurationInput | undefined
}

export const make = (options: Options): Effect.Effect<Pace, IllegalArgumentException> =>
  Effect.gen(function* () {
    const limits = yield* toWindows("rate", options.rate)
    const windows = new Windows(limits, yield* Check.millis("margin", options.margin ?? 0))
    const budget = Math.min(...limits.map(({ limit }) => limit))
    const clock = yield* Effect.clock
    const line = new Line(1)
    let pausedUntil = 0

    const room = (cost: number, onClaim: (claim: Claim) => void): Effect.Effect<void> =>
      Effect.suspend(() => {
        const now = steady(clock)
        const wait = Math.max(pausedUntil - now, windows.wait(now, cost))
        if (wait > 0) return Effect.zipRight(Delay.sleep(Math.ceil(wait)), room(cost, onClaim))
        const claim = windows.claim(cost)
        windows.sent(claim, now)
        onClaim(claim)
        return Effect.void
      })

    const costing = (cost: number): Pace => ({
      run: (effect) =>
        Effect.suspend(() => {
          let held: Claim | undefined
          return line
            .run(room(cost, (claim) => (held = claim)))
            .pipe(
              Effect.zipRight(effect),
              Effect.ensuring(Effect.sync(() => held && windows.settle(held, steady(clock)))),
            )
        }),
      pause: (duration) =>
        Effect.sync(() => {
          pausedUntil = Math.max(pausedUntil, steady(clock) + Duration.toMillis(duration))
        }),
      withCost: (cost) =>
        cost > budget
          ? Check.invalid("cost", `at most the rate's limit of ${budget}`, cost)
          : Effect.map(Check.whole("cost", cost), costing),
    })
    return costing(1)
  })
