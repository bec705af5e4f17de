/** Something that starts up in the background, with retries, while its constructor returns at once. */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import * as Attempt from "./Attempt.js"
import { withLongSleeps } from "../base/longSleeps.js"
import * as Unheard from "../base/Unheard.js"

export type Status<E> =
  | { readonly _tag: "Starting"; readonly failures: number; readonly lastError: E | undefined }
  | { readonly _tag: "Ready" }
  | { readonly _tag: "Failed"; readonly cause: Cause.Cause<E> }

export interface Readiness<A, E> {
  /**
   * The value once it is ready, or the error that ended the attempts. Interrupting one waiter harms no other.
   * Closing the scope during start-up interrupts all waiters. Once it has released the value, asking is a defect.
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

const released = "the scope of this Readiness has closed and released its value. Use it inside that scope"

/**
 * Starts `initialise` once, for all waiters. What a failed attempt acquired is released before the next; what the
 * successful one acquired lives until the scope closes. A failure that reaches no waiter is logged.
 */
export const make = <A, E, R>(
  initialise: Effect.Effect<A, E, R>,
  options: Options<NoInfer<E>> = {},
): Effect.Effect<Readiness<A, E>, never, Scope.Scope | Exclude<R, Scope.Scope>> =>
  Effect.gen(function* () {
    const outcome = yield* Deferred.make<A, E>()
    const { listen, watch } = yield* Unheard.make("A start-up failed, and nobody was waiting for it")
    const resources = yield* Scope.fork(yield* Effect.scope, ExecutionStrategy.sequential)
    let status: Status<E> = { _tag: "Starting", failures: 0, lastError: undefined }
    let failures = 0
    let answer = listen(Deferred.await(outcome))

    const attempt = Effect.flatMap(Scope.fork(resources, ExecutionStrategy.sequential), (scope) =>
      Scope.extend(initialise, scope).pipe(Effect.onError((cause) => Scope.close(scope, Exit.failCause(cause)))),
    )
    // Added after `resources`, so that it runs before they are released.
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        if (status._tag !== "Ready") return
        const cause = Cause.die(new Cause.RuntimeException(released))
        status = { _tag: "Failed", cause }
        answer = Effect.failCause(cause)
      }),
    )
    const fiber = yield* attempt.pipe(
      Effect.tapError((lastError) =>
        Effect.sync(() => (status = { _tag: "Starting", failures: ++failures, lastError })),
      ),
      Effect.retry({
        schedule: options.schedule ?? Schedule.upTo(Attempt.backoff, "1 minute"),
        while: options.while ?? (() => true),
      }),
      withLongSleeps,
      Effect.interruptible,
      watch,
      Effect.forkScoped,
    )
    // An observer hears of the end even if the fiber is interrupted before its first step.
    fiber.addObserver((exit) => {
      status = Exit.isSuccess(exit) ? { _tag: "Ready" } : { _tag: "Failed", cause: exit.cause }
      if (Exit.isSuccess(exit)) answer = exit
      Deferred.unsafeDone(outcome, exit)
    })
    return { await: Effect.suspend(() => answer), status: Effect.sync(() => status) }
  }).pipe(Effect.uninterruptible)
