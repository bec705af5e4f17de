/** A loop that can be started, stopped and asked whether it is running. */
import * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { Line } from "./internal/Line.js"
import * as Check from "./internal/check.js"

export type Status<E> =
  { readonly _tag: "Stopped" | "Running" | "Stopping" } | { readonly _tag: "Failed"; readonly cause: Cause.Cause<E> }

export interface Periodic<E> {
  /** Ticks now and then on schedule. Does nothing if the loop is running, or once the scope has closed. */
  readonly start: Effect.Effect<void>
  /** Interrupts the tick in progress, and waits for its clean-up. Make the tick uninterruptible to let it finish. */
  readonly stop: Effect.Effect<void>
  /** Read from the loop's fiber, so it is true after a crash too. */
  readonly status: Effect.Effect<Status<E>>
}

export interface Options {
  /** The time from one tick's start to the next, or a `Schedule`. A slow tick delays the next; they never overlap. */
  readonly every: Duration.DurationInput | Schedule.Schedule<unknown>
}

/** A stopped loop. A tick that fails ends it, and `start` begins again. Closing the scope stops it. */
export const make = <E, R>(
  tick: Effect.Effect<unknown, E, R>,
  { every }: Options,
): Effect.Effect<Periodic<E>, Cause.IllegalArgumentException, R | Scope.Scope> =>
  Effect.gen(function* () {
    const schedule = Schedule.isSchedule(every) ? every : Schedule.fixed(yield* Check.positiveMillis("every", every))
    const loop = Effect.provide(Effect.repeat(tick, schedule), yield* Effect.context<R>())
    const commands = new Line(1)
    let fiber: Fiber.RuntimeFiber<unknown, E> | undefined
    let stopping = false
    let closed = false

    const start = Effect.gen(function* () {
      if (closed || fiber?.unsafePoll() === null) return
      stopping = false
      fiber = yield* Effect.forkDaemon(Effect.interruptible(loop))
    })
    const stop = Effect.gen(function* () {
      stopping = true
      if (fiber) yield* Fiber.interrupt(fiber)
    })
    const status = Effect.sync((): Status<E> => {
      const exit = fiber ? fiber.unsafePoll() : Exit.void
      if (exit === null) return { _tag: stopping ? "Stopping" : "Running" }
      return Exit.isSuccess(exit) || Cause.isInterruptedOnly(exit.cause)
        ? { _tag: "Stopped" }
        : { _tag: "Failed", cause: exit.cause }
    })
    const command = (effect: Effect.Effect<void>): Effect.Effect<void> => commands.run(Effect.uninterruptible(effect))

    yield* Effect.addFinalizer(() => {
      closed = true
      return command(stop)
    })
    return { start: command(start), stop: command(stop), status }
  })
