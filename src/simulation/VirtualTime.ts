/** A clock that jumps to the next timer whenever every fiber waits. A day of a batch then takes only its CPU time. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Scheduler from "effect/Scheduler"
import { Heap } from "../../base/Heap.js"

interface Simulation<A, E> {
  /** Whether the effect is still running, with nothing to do. */
  readonly isIdle: () => boolean
  /** Runs every fiber until it waits, and gives the outcome if there is one. */
  readonly settle: () => Exit.Exit<A, E> | null
  /** Moves on to the next timer, and tells whether there was one. */
  readonly jump: () => boolean
}

const start = <A, E>(effect: Effect.Effect<A, E>): Simulation<A, E> => {
  const timers = new Heap<{ wake: (() => void) | undefined }>()
  const scheduler = new Scheduler.ControlledScheduler()
  let now = 0
  const nanos = (): bigint => BigInt(now) * 1_000_000n
  const clock: Clock.Clock = {
    [Clock.ClockTypeId]: Clock.ClockTypeId,
    unsafeCurrentTimeMillis: () => now,
    unsafeCurrentTimeNanos: nanos,
    currentTimeMillis: Effect.sync(() => now),
    currentTimeNanos: Effect.sync(nanos),
    sleep: (duration) =>
      Effect.async((resume) => {
        const timer: { wake: (() => void) | undefined } = { wake: () => resume(Effect.void) }
        timers.push(now + Math.ceil(Duration.toMillis(duration)), timer)
        return Effect.sync(() => (timer.wake = undefined))
      }),
  }
  const fiber = Effect.runFork(Effect.withClock(effect, clock), { scheduler })
  return {
    isIdle: () => scheduler.tasks.buckets.length === 0 && fiber.unsafePoll() === null,
    settle: () => {
      while (scheduler.tasks.buckets.length > 0) scheduler.step()
      return fiber.unsafePoll()
    },
    jump: () => {
      while (timers.earliest < Infinity) {
        const due = timers.earliest
        const { wake } = timers.pop()!
        if (wake === undefined) continue
        now = due
        wake()
        return true
      }
      return false
    },
  }
}

const stuck = (): Error => new Error("every fiber waits, and none of them for the clock")

/** Runs an effect that waits for nothing but its clock, from time 0. `TestClock` spends real milliseconds on each timer. */
export const runSync = <A, E>(effect: Effect.Effect<A, E>): A => {
  const { jump, settle } = start(effect)
  for (let exit = settle(); ; exit = settle()) {
    if (exit?._tag === "Success") return exit.value
    if (exit) throw Cause.squash(exit.cause)
    if (!jump()) throw stuck()
  }
}

const turn = Effect.async<void>((resume) => void setImmediate(() => resume(Effect.void)))

/** The same, but it waits for promises that need no I/O, and it can be interrupted. */
export const run = <A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.gen(function* () {
    const { isIdle, jump, settle } = start(effect)
    for (let exit = settle(); ; exit = settle()) {
      if (exit) return yield* exit
      yield* turn
      if (isIdle() && !jump()) return yield* Effect.die(stuck())
    }
  })
