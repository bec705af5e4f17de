/** Calls with a time limit and a maximum of attempts, keeping the error of each. */
import * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Inspectable from "effect/Inspectable"
import * as Schedule from "effect/Schedule"
import * as Check from "../base/check.js"
import { timeLimit, withLongSleeps } from "../base/longSleeps.js"

/** No attempt succeeded. `errors` has one entry for each, in order. */
export class AttemptsFailed<E> extends Data.TaggedError("AttemptsFailed")<{
  readonly errors: Arr.NonEmptyReadonlyArray<E | Cause.TimeoutException>
}> {
  get last(): E | Cause.TimeoutException {
    return Arr.lastNonEmpty(this.errors)
  }

  override get message(): string {
    const { errors, last } = this
    const reason = last instanceof Error ? last.message || last.name : Inspectable.toStringUnknown(last, 0)
    return errors.length === 1 ? reason : `${reason} (after ${errors.length} attempts)`
  }
}

/** The default pause between attempts: 250 ms, doubling up to 30 s, each varied by a fifth either way. */
export const backoff: Schedule.Schedule<unknown> = Schedule.exponential("250 millis").pipe(
  Schedule.union(Schedule.spaced("30 seconds")),
  Schedule.jittered,
)

export interface Options {
  /** The most calls, the first included. Default: 5. */
  readonly attempts?: number | undefined
  /** How long one call may take. A call that takes longer is interrupted, and is always worth another attempt. */
  readonly timeout?: Duration.DurationInput | undefined
  /** The pauses between attempts. If it ends, so do the attempts. Default: `backoff`. */
  readonly schedule?: Schedule.Schedule<unknown> | undefined
}

export interface RunOptions<E> {
  /** Whether an error is worth another attempt. Default: all are. Defects never are. */
  readonly while?: ((error: E) => boolean) | undefined
}

/** A retry policy. Interruption ends the call or the pause in progress, and starts no other. */
export interface Attempt {
  readonly run: <A, E, R>(
    effect: Effect.Effect<A, E, R>,
    options?: RunOptions<NoInfer<E>>,
  ) => Effect.Effect<A, AttemptsFailed<E>, R>
  /** Like `run`, but never fails, and tells of the errors that came before a success too. */
  readonly report: <A, E, R>(
    effect: Effect.Effect<A, E, R>,
    options?: RunOptions<NoInfer<E>>,
  ) => Effect.Effect<Report<A, E>, never, R>
}

export interface Report<A, E> {
  readonly result: Either.Either<A, AttemptsFailed<E>>
  readonly errors: ReadonlyArray<E | Cause.TimeoutException>
}

export const make = (options: Options = {}): Effect.Effect<Attempt, Cause.IllegalArgumentException> =>
  Effect.gen(function* () {
    const attempts = yield* Check.whole("attempts", options.attempts ?? 5)
    const timeout = yield* Check.positiveMillis("timeout", options.timeout ?? Infinity)

    const report = <A, E, R>(
      effect: Effect.Effect<A, E, R>,
      { while: isTransient = () => true }: RunOptions<E> = {},
    ): Effect.Effect<Report<A, E>, never, R> =>
      Effect.gen(function* () {
        // Only our own timeout is always worth another attempt. One that the call fails with is for `while` to judge.
        let expiry: Cause.TimeoutException | undefined
        const call = timeLimit(effect, timeout, () =>
          Effect.fail((expiry = new Cause.TimeoutException(`timed out after ${Duration.format(timeout)}`))),
        )
        const errors: Array<E | Cause.TimeoutException> = []
        // Made on the first failure, so that a call which succeeds at once pays for no driver.
        let pauses: Schedule.ScheduleDriver<unknown> | undefined
        while (true) {
          const result = yield* Effect.either(call)
          if (Either.isRight(result)) return { result: Either.right(result.right), errors }
          const error = result.left
          pauses ??= yield* Schedule.driver(options.schedule ?? backoff)
          const again =
            errors.length + 1 < attempts &&
            ((expiry !== undefined && error === expiry) || isTransient(error as E)) &&
            (yield* Effect.isSuccess(withLongSleeps(pauses.next(error))))
          if (!again) {
            const failed = new AttemptsFailed<E>({ errors: Arr.append(errors, error) })
            return { result: Either.left(failed), errors: failed.errors }
          }
          errors.push(error)
        }
      })

    return { report, run: (effect, options) => Effect.flatMap(report(effect, options), ({ result }) => result) }
  })
