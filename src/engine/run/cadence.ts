/** When to poll next. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Schedule from "effect/Schedule"
import * as ScheduleDecision from "effect/ScheduleDecision"
import * as ScheduleIntervals from "effect/ScheduleIntervals"
import * as Eager from "../../../base/eager.js"
import type { Meter } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Notes } from "../../../services/Ledger.js"
import * as Learner from "../learning/Learner.js"
import type { Settings } from "../Settings.js"

export interface Cadence {
  /** The pause after a job's `polls`-th poll, at `age`. `Infinity` once a schedule has ended. */
  readonly pause: (id: number, polls: number, age: number) => Effect.Effect<number>
  /** How much longer a poll that `pause` placed should wait, now that it is due. The job was unfinished at `seen`. */
  readonly postpone: (id: number, polls: number, seen: number, age: number) => Effect.Effect<number>
  /** A poll at age `to` found a job ended or not, which was unfinished at age `from`. */
  readonly observe: (from: number, to: number, ended: boolean) => void
  /** Keeps what has been learned for a later run. */
  readonly save: Effect.Effect<void, StoreError>
}

/** A waiting item has no fiber to drive a schedule, so its pauses are worked out once and shared by all items. */
const replay = (schedule: Schedule.Schedule<unknown>): ((polls: number) => Effect.Effect<number>) => {
  const pauses: Array<number> = []
  let state: unknown = schedule.initial
  let time = 0
  const pause = (polls: number): Effect.Effect<number> => {
    const known = pauses.length
    if (polls < known || pauses.at(-1) === Infinity) return Effect.succeed(pauses[polls] ?? Infinity)
    return Effect.flatMap(schedule.step(time, undefined, state), ([next, , decision]) => {
      if (pauses.length === known) {
        pauses.push(
          ScheduleDecision.isDone(decision)
            ? Infinity
            : Math.max(0, ScheduleIntervals.start(decision.intervals) - time),
        )
        time += pauses[known]!
        state = next
      }
      return pause(polls)
    })
  }
  return pause
}

const noLonger = Effect.succeed(0)
const note = "cadence"
/** The longest pause for a job that seems to be from the future, because the clock has been set back or is another's. */
const ageless = 5000

/** Spreads ids evenly over 0 to 1. */
const luckOf = (id: number): number => (id * 0.6180339887498949) % 1

export const make = (settings: Settings, meter: Meter, notes: Notes): Effect.Effect<Cadence, StoreError> =>
  Effect.gen(function* () {
    const { every, first, max, min } = settings
    const bounded =
      (pause: Cadence["pause"]): Cadence["pause"] =>
      (id, polls, age) =>
        polls === 0 && first !== undefined
          ? Effect.succeed(first)
          : Eager.map(pause(id, polls, age), (millis) =>
              millis === Infinity ? millis : Math.min(max, Math.max(min, millis)),
            )

    if (every !== "auto") {
      const pause = typeof every === "number" ? () => Effect.succeed(every) : replay(every)
      return {
        pause: bounded((_, polls) => pause(polls)),
        postpone: () => noLonger,
        observe: () => {},
        save: Effect.void,
      }
    }
    const learner = Learner.make(Option.getOrUndefined(yield* notes.get(note)))
    return {
      // Before its first poll a job has aged by a commit, but nobody has seen it unfinished.
      pause: bounded((id, polls, age) =>
        Effect.map(meter.pressure, (pressure) =>
          age < 0
            ? Math.min(-age, ageless)
            : Math.round(learner.next(polls === 0 ? 0 : age, pressure, luckOf(id)) - age),
        ),
      ),
      postpone: (id, polls, seen, age) =>
        age < seen || age < 0 || (polls === 0 && first !== undefined)
          ? noLonger
          : Effect.map(meter.pressure, (pressure) =>
              Math.max(0, Math.round(Math.min(seen + max, learner.review(seen, age, pressure, luckOf(id))) - age)),
            ),
      observe: learner.observe,
      save: Effect.suspend(() => notes.set(note, learner.save())),
    }
  })
