/** A loop that can be started, stopped and asked whether it is running. */
import * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as Runtime from "effect/Runtime"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import * as Delay from "./Delay.js"
import * as Check from "../base/check.js"
import { withLongSleeps } from "../base/longSleeps.js"
import { awaitStopped, ownedBy } from "../base/ownWork.js"
import { steady } from "../base/steady.js"

export type Status<E> =
  { readonly _tag: "Stopped" | "Running" | "Stopping" } | { readonly _tag: "Failed"; readonly cause: Cause.Cause<E> }

export interface Periodic<E> {
  /**
   * Ticks now, or as soon as a stopped tick has cleaned up, and then on schedule. Does nothing if the loop is running,
   * or once the scope has closed.
   */
  readonly start: Effect.Effect<void>
  /**
   * Interrupts the tick in progress, and waits for its clean-up. Make the tick uninterruptible to let it finish.
   * Interrupting the wait does not take the stop back. A tick may stop its own loop.
   */
  readonly stop: Effect.Effect<void>
  /** Read from the loop's fiber, so it is true after a crash too. */
  readonly status: Effect.Effect<Status<E>>
}

export interface Options {
  /** The time from one tick's start to the next, or a `Schedule`. A slow tick delays the next; they never overlap. */
  readonly every: Duration.DurationInput | Schedule.Schedule<unknown>
}

/** `Schedule.fixed` would start counting at the end of the first tick. Beats that a slow tick has missed are dropped. */
const onTheBeat = <E, R>(tick: Effect.Effect<unknown, E, R>, millis: number): Effect.Effect<never, E, R> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    let due = steady(clock)
    while (true) {
      yield* tick
      const now = steady(clock)
      due = Math.max(due + millis, now)
      yield* Delay.sleep(Math.ceil(due - now))
    }
  })

const logFailure = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  Cause.isInterruptedOnly(cause)
    ? Effect.void
    : Effect.logError("A tick failed, and its periodic loop has stopped", cause)

/**
 * A stopped loop, whose ticks run in the context of this call. A tick that fails is logged and ends the loop, and
 * `start` begins again. Closing the scope stops it.
 */
export const make = <E, R>(
  tick: Effect.Effect<unknown, E, R>,
  { every }: Options,
): Effect.Effect<Periodic<E>, Cause.IllegalArgumentException, R | Scope.Scope> =>
  Effect.gen(function* () {
    const ticks: Effect.Effect<unknown, E, R> = Schedule.isSchedule(every)
      ? withLongSleeps(Effect.repeat(tick, every))
      : onTheBeat(tick, yield* Check.positiveMillis("every", every))
    const fork = Runtime.runFork(yield* Effect.runtime<R>())
    /** The latest loop, and stopped ones that are still cleaning up. */
    const loops = new Set<Fiber.RuntimeFiber<unknown, E>>()
    const loop = ownedBy(loops, Effect.onError(ticks, logFailure))
    let fiber: Fiber.RuntimeFiber<unknown, E> | undefined
    let stopping = false
    let closed = false

    const allEnded = (): Effect.Effect<void> => Effect.forEach([...loops], Fiber.await, { discard: true })
    const start = Effect.sync(() => {
      if (closed || (!stopping && fiber?.unsafePoll() === null)) return
      const started = fork(Effect.interruptible(Effect.zipRight(allEnded(), loop)), { immediate: false })
      loops.add(started)
      started.addObserver(() => loops.delete(started))
      fiber = started
      stopping = false
    })
    const stop = Effect.suspend(() => {
      stopping = true
      fiber?.unsafeInterruptAsFork(FiberId.none)
      return awaitStopped(loops, allEnded())
    })
    const status = Effect.sync((): Status<E> => {
      const exit = fiber ? fiber.unsafePoll() : Exit.void
      if (exit === null || loops.size > 0) return { _tag: stopping ? "Stopping" : "Running" }
      return Exit.isSuccess(exit) || Cause.isInterruptedOnly(exit.cause)
        ? { _tag: "Stopped" }
        : { _tag: "Failed", cause: exit.cause }
    })

    yield* Effect.addFinalizer(() => {
      closed = true
      return stop
    })
    return { start, stop, status }
  })
