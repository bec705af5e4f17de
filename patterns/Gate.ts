/** Runs effects strictly in order of arrival, a fixed number at a time. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import { Line } from "../base/Line.js"
import * as Check from "../base/check.js"

export interface Gate {
  /**
   * Waits for a permit, first in and first out, and holds it while `effect` runs.
   * Interruption at any moment gives up the place or the permit.
   */
  readonly run: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** How many effects hold a permit. */
  readonly running: Effect.Effect<number>
  /** How many effects wait for one. */
  readonly waiting: Effect.Effect<number>
}

/** A gate that lets `permits` effects run at a time. Each waiter costs constant time, however many there are. */
export const make = (permits: number): Effect.Effect<Gate, IllegalArgumentException> =>
  Effect.map(Check.whole("permits", permits), () => {
    const line = new Line(permits)
    return {
      run: (effect) => line.run(effect),
      running: Effect.sync(() => line.inside),
      waiting: Effect.sync(() => line.waiting),
    }
  })
