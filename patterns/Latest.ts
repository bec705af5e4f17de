/** Each new run cancels the previous one, and starts after its clean-up. `FiberHandle.run` does not wait for that. */
import * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import { Line, type Ticket } from "../base/Line.js"
import { awaitStopped, ownedBy } from "../base/ownWork.js"

/** A later run, or `cancel`, took this run's place. */
export class Superseded extends Data.TaggedError("Superseded") {
  override get message(): string {
    return "a later run took this one's place"
  }
}

export interface Latest {
  /**
   * Interrupts the run before it, waits for that clean-up, and runs `effect`. Runs never overlap.
   * Interrupting the caller interrupts its run and waits for it.
   */
  readonly run: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | Superseded, R>
  /** Supersedes the current run with nothing, and waits for its clean-up. A run may cancel itself. */
  readonly cancel: Effect.Effect<void>
}

interface Run {
  readonly ticket: Ticket
  fiber: Fiber.RuntimeFiber<unknown, unknown> | undefined
}

export const make: Effect.Effect<Latest> = Effect.sync(() => {
  const line = new Line(1)
  let current: Run | undefined

  /** Superseding and queueing are one step, so the line is always in the order of the calls. */
  const supersede = <A, E, R>(then: (self: Run) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
    Effect.acquireUseRelease(
      Effect.sync((): Run => {
        current?.fiber?.unsafeInterruptAsFork(FiberId.none)
        return (current = { ticket: line.enter(), fiber: undefined })
      }),
      then,
      (self) =>
        Effect.suspend(() => {
          // From here on, a fiber that has yet to take its first step finds itself superseded.
          if (current === self) current = undefined
          // A fiber ends only after its children, so those cannot overlap the next run either.
          return Effect.map(self.fiber ? Fiber.interrupt(self.fiber) : Effect.void, () => line.leave(self.ticket))
        }),
    )

  const run = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | Superseded, R> =>
    supersede((self) =>
      Effect.withFiberRuntime<A, E, R>((fiber) => {
        if (current !== self) return Effect.interrupt
        self.fiber = fiber
        return ownedBy(line, effect)
      }).pipe(
        Effect.interruptible,
        Effect.fork,
        (start) => Effect.zipRight(line.turn(self.ticket), start),
        Effect.flatMap(Fiber.await),
        Effect.flatMap((exit): Effect.Effect<A, E | Superseded> =>
          current !== self && Exit.isFailure(exit) && Cause.isInterruptedOnly(exit.cause) ? new Superseded() : exit,
        ),
      ),
    )

  return { run, cancel: supersede(({ ticket }) => awaitStopped(line, line.turn(ticket))) }
})
