import * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"
import * as ScheduleDecision from "effect/ScheduleDecision"
import * as ScheduleIntervals from "effect/ScheduleIntervals"

/** A schedule has settled by then. */
const furthest = 16
/** What follows the end of a schedule, where giving up is not for the schedule to decide. */
const afterTheEnd = 1000

/** A schedule's `n`-th pause, from 1. An item that waits as data has no fiber to drive a schedule. */
export const nthPause = (schedule: Schedule.Schedule<unknown>, n: number): Effect.Effect<number> =>
  Effect.gen(function* () {
    let state: unknown = schedule.initial
    let pause = 0
    for (let index = 0, time = 0; index < Math.min(n, furthest); index++, time += pause) {
      const [next, , decision] = yield* schedule.step(time, undefined, state)
      if (ScheduleDecision.isDone(decision)) return Math.max(pause, afterTheEnd)
      pause = Math.max(0, ScheduleIntervals.start(decision.intervals) - time)
      state = next
    }
    return Math.ceil(pause)
  })
