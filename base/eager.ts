/**
 * Most of a request's calculations have their answer at once, and only now and then have to wait. These forms go on
 * straight away with an effect that has already succeeded, and so spare the fiber its steps. What they give is to be
 * run once, and at once. The "throughput" benchmark depends on this file.
 */
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { type YieldWrap, yieldWrapGet } from "effect/Utils"

export const hasSucceeded = <A, E, R>(effect: Effect.Effect<A, E, R>): effect is Exit.Success<A, E> =>
  (effect as Exit.Exit<A, E>)._tag === "Success"

export const flatMap = <A, E, R, B, E2, R2>(
  effect: Effect.Effect<A, E, R>,
  next: (value: A) => Effect.Effect<B, E2, R2>,
): Effect.Effect<B, E | E2, R | R2> => (hasSucceeded(effect) ? next(effect.value) : Effect.flatMap(effect, next))

export const map = <A, E, R, B>(effect: Effect.Effect<A, E, R>, change: (value: A) => B): Effect.Effect<B, E, R> =>
  hasSucceeded(effect) ? Effect.succeed(change(effect.value)) : Effect.map(effect, change)

export const catchAll = <A, E, R, B, E2, R2>(
  effect: Effect.Effect<A, E, R>,
  recover: (error: E) => Effect.Effect<B, E2, R2>,
): Effect.Effect<A | B, E2, R | R2> =>
  hasSucceeded(effect)
    ? Effect.succeed(effect.value)
    : // A success passes this frame by, and would stop at that of `Effect.catchAll`.
      Effect.catchAllCause(effect, (cause) => Effect.catchAll(Effect.failCause(cause), recover))

type Steps<A, E, R> = Generator<YieldWrap<Effect.Effect<unknown, E, R>>, A, unknown>

/** Runs a generator that has begun, as `Effect.gen` would. */
export const run = <A, E = never, R = never>(steps: Steps<A, E, R>, input?: unknown): Effect.Effect<A, E, R> => {
  for (let step = steps.next(input); ;) {
    if (step.done) return Effect.succeed(step.value)
    const effect = yieldWrapGet(step.value)
    if (!hasSucceeded(effect)) return Effect.flatMap(effect, (value) => run(steps, value))
    step = steps.next(effect.value)
  }
}

/** `Effect.fnUntraced`, for a function that is called while a fiber runs. */
export const fn =
  <Args extends ReadonlyArray<unknown>, A, E = never, R = never>(body: (...args: Args) => Steps<A, E, R>) =>
  (...args: Args): Effect.Effect<A, E, R> =>
    run(body(...args))

export const forEach = fn(function* <A, B, E, R>(
  values: Iterable<A>,
  each: (value: A) => Effect.Effect<B, E, R>,
): Effect.fn.Return<Array<B>, E, R> {
  const results: Array<B> = []
  for (const value of values) {
    const effect = each(value)
    results.push(hasSucceeded(effect) ? effect.value : yield* effect)
  }
  return results
})
