/** Each new run cancels the previous one, and starts after its clean-up. `FiberHandle.run` does not wait for that. */
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { Line } from "./internal/Line.js"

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
  /** Supersedes the current run with nothing, and waits for its clean-up. */
  readonly cancel: Effect.Effect<void>
}

interface Run {
  fiber: Fiber.RuntimeFiber<unknown, unknown> | undefined
  superseded: boolean
}

export const make: Effect.Effect<Latest> = Effect.sync(() => {
  const line = new Line(1)
  let current: Run | undefined

  const run = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | Superseded, R> =>
    Effect.uninterruptibleMask((restore) =>
      Effect.gen(function* () {
        const self: Run = { fiber: undefined, superseded: false }
        const previous = current
        current = self
        if (previous) previous.superseded = true
        if (previous?.fiber) yield* Fiber.interruptFork(previous.fiber)
        const unlessSuperseded = Effect.suspend(() => (self.superseded ? Effect.interrupt : effect))
        const fiber = yield* Effect.fork(Effect.interruptible(line.run(unlessSuperseded)))
        self.fiber = fiber
        const exit = yield* Effect.onInterrupt(restore(Fiber.await(fiber)), () => Fiber.interrupt(fiber))
        return yield* self.superseded && Exit.isInterrupted(exit) ? new Superseded() : exit
      }),
    )

  return { run, cancel: Effect.ignore(run(Effect.void)) }
})
