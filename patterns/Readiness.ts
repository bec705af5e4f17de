/** Something that starts up in the background, with retries, while its constructor returns at once. */
import type * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import * as Attempt from "./Attempt.js"

export type Status<E> =
  | { readonly _tag: "Starting"; readonly failures: number; readonly lastError: E | undefined }
  | { readonly _tag: "Ready" }
  | { readonly _tag: "Failed"; readonly cause: Cause.Cause<E> }

export interface Readiness<A, E> {
  /**
   * The value once it is ready, or the error that ended the attempts. Interrupting one waiter harms no other.
   * Closing the scope during start-up interrupts all waiters.
   */
  readonly await: Effect.Effect<A, E>
  readonly status: Effect.Effect<Status<E>>
}

export interface Options<E> {
  /** The pauses between attempts. When it ends, start-up has failed. Default: `Attempt.backoff` for one minute. */
  readonly schedule?: Schedule.Schedule<unknown, E> | undefined
  /** Whether an error is worth another attempt. Default: all are. */
  readonly while?: ((error: E) => boolean) | undefined
}

/**
 * Starts `initialise` once, for all waiters. What a failed attempt acquired is released before the next; what the
 * successful one acquired lives until the scope closes.
 */
export const make = <A, E, R>(
  initialise: Effect.Effect<A, E, R>,
  options: Options<NoInfer<E>> = {},
): Effect.Effect<Readiness<A, E>, never, Scope.Scope | Exclude<R, Scope.Scope>> =>
  Effect.gen(function* () {
    const outcome = yield* Deferred.make<A, E>()
    const resources = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
    let status: Status<E> = { _tag: "Starting", failures: 0, lastError: undefined }
    let failures = 0

    const attempt = Effect.flatMap(Scope.fork(resources, ExecutionStrategy.sequential), (scope) =>
      Scope.extend(initialise, scope).pipe(Effect.onError((cause) => Scope.close(scope, Exit.failCause(cause)))),
    )
    const fiber = yield* attempt.pipe(
      Effect.tapError((lastError) =>
        Effect.sync(() => (status = { _tag: "Starting", failures: ++failures, lastError })),
      ),
      Effect.retry({
        schedule: options.schedule ?? Schedule.upTo(Attempt.backoff, "1 minute"),
        while: options.while ?? (() => true),
      }),
      Effect.interruptible,
      Effect.forkScoped,
    )
    // An observer hears of the end even if the fiber is interrupted before its first step.
    fiber.addObserver((exit) => {
      status = Exit.isSuccess(exit) ? { _tag: "Ready" } : { _tag: "Failed", cause: exit.cause }
      Deferred.unsafeDone(outcome, exit)
    })
    return { await: Deferred.await(outcome), status: Effect.sync(() => status) }
  }).pipe(Effect.uninterruptible)
