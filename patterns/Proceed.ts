/** Goes on once background work has reached a certain point, and awaits its end later. */
import type { NonEmptyReadonlyArray } from "effect/Array"
import * as Data from "effect/Data"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import { awaitStopped, ownedBy } from "../base/ownWork.js"
import * as Unheard from "../base/Unheard.js"

/** The work succeeded without ever giving its signal. */
export class EndedEarly extends Data.TaggedError("EndedEarly") {
  override get message(): string {
    return "the work ended before it was ready"
  }
}

/** Releases those who wait for `ready`. Only the first call counts. */
export type Signal<B = void> = (value: B) => Effect.Effect<void>

/** Interrupting a fiber that waits on either handle leaves the work running. A failure that reaches none is logged. */
export interface Proceed<B, A, E> {
  /** The signal's value. If the work fails, ends or is interrupted first, this ends with that cause. */
  readonly ready: Effect.Effect<B, E | EndedEarly>
  /** The work's own end. */
  readonly done: Effect.Effect<A, E>
  /** Interrupts the work, and waits for its clean-up. Closing the scope does the same. */
  readonly interrupt: Effect.Effect<void>
}

/** Starts `work` in the scope. To send a value with the signal, annotate the parameter: `(signal: Signal<number>)`. */
export const fork = <A, E, R, B = void>(
  work: (signal: Signal<B>) => Effect.Effect<A, E, R>,
): Effect.Effect<Proceed<B, A, E>, never, R | Scope.Scope> =>
  Effect.gen(function* () {
    const ready = yield* Deferred.make<B, E | EndedEarly>()
    const signal: Signal<B> = (value) => Effect.asVoid(Deferred.succeed(ready, value))
    const { listen, watch } = yield* Unheard.make("Background work failed, and nobody was waiting for it")
    const fiber = yield* Effect.forkScoped(
      ownedBy(ready, watch(Effect.interruptible(Effect.suspend(() => work(signal))))),
    )
    // An observer hears of the end even if the fiber is interrupted before its first step.
    fiber.addObserver((exit) =>
      Deferred.unsafeDone(
        ready,
        Exit.flatMap(exit, () => Exit.fail(new EndedEarly())),
      ),
    )
    return {
      ready: listen(Deferred.await(ready)),
      done: listen(Effect.flatten(Fiber.await(fiber))),
      interrupt: Effect.zipRight(Fiber.interruptFork(fiber), awaitStopped(ready, Fiber.await(fiber))),
    }
  }).pipe(Effect.uninterruptible)

/**
 * Runs all effects side by side. `ready` is the first success, and the others go on; `done` has every result, in input
 * order. A failure interrupts the rest. To interrupt the others on the first success, use `Effect.raceAll`.
 */
export const first = <A, E, R>(
  effects: NonEmptyReadonlyArray<Effect.Effect<A, E, R>>,
): Effect.Effect<Proceed<A, ReadonlyArray<A>, E>, never, R | Scope.Scope> =>
  fork((signal: Signal<A>) =>
    Effect.forEach(effects, (effect) => Effect.tap(effect, signal), { concurrency: "unbounded" }),
  )
