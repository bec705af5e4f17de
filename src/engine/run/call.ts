/** Runs one of an operation's functions under the batch's limits. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Schedule from "effect/Schedule"
import { PausedTooLong } from "../../../services/Budget.js"
import { StoreError } from "../../../services/Database.js"
import { currentLane, type Lane } from "../../../services/Lane.js"
import { RequestFailed } from "../../../services/Poller.js"
import type { Erased } from "../Operation.js"
import { diagnose } from "./diagnose.js"

export type CallError<E> = E | PausedTooLong | StoreError | Cause.TimeoutException

export type Call<E, R> = <A>(lane: Lane, run: () => Effect.Effect<A, E, R>) => Effect.Effect<A, CallError<E>, R>

/** Calls have no origin of their own, so a pause holds them all. */
const origin = "the server"

export const caller = <E, R>(
  { classify, meter }: Pick<Erased<never, never, E, R>, "classify" | "meter">,
  timeout: number | undefined,
): Call<E, R> => {
  // A step has its fiber to itself, and each call sets its own lane, so none needs to be put back.
  if (meter === "requests") return (lane, run) => Effect.flatMap(FiberRef.set(currentLane, lane), run)

  const onTimeout = (): Cause.TimeoutException => new Cause.TimeoutException(`timed out after ${timeout! / 1000} s`)

  return <A>(lane: Lane, run: () => Effect.Effect<A, E, R>) =>
    Effect.suspend(() => {
      const { kind, retry, until } = lane
      let tries = 0
      let attempts = 0
      let acted = false
      let pauses: Schedule.ScheduleDriver<unknown> | undefined

      const once = (): Effect.Effect<A, CallError<E>, R> =>
        lane.meter.run({ kind, origin, until, retry: tries++ > 0 }, (permit) =>
          Effect.flatMap(Effect.zipRight(permit.renew, Effect.zipRight(lane.leaving, permit.renew)), () => {
            permit.sent()
            const called = timeout === undefined ? run() : Effect.timeoutFail(run(), { duration: timeout, onTimeout })
            return Effect.tapError(called, (error) => {
              const { fault, retryAfter } = diagnose(error, classify)
              if (fault !== "refused" || retryAfter === undefined) return Effect.void
              permit.answered("refused")
              return lane.meter.pause(origin, retryAfter)
            })
          }),
        )

      const recover = (error: CallError<E>): Effect.Effect<A, CallError<E>, R> =>
        Effect.gen(function* () {
          if (error instanceof StoreError) return yield* Effect.fail(error)
          const { fault, retryAfter = 0 } = diagnose(error, classify)
          acted ||= fault === "transient"
          if (!acted) yield* lane.refused
          if (fault === "refused" && retryAfter > 0) return yield* attempt()
          // `Poller` has retried already, and a pause past the deadline will not get shorter.
          const final = fault === "permanent" || error instanceof RequestFailed || error instanceof PausedTooLong
          if (final || (fault === "transient" && lane.repeatable === false) || ++attempts >= retry.attempts)
            return yield* Effect.fail(error)
          pauses ??= yield* Schedule.driver(retry.schedule)
          yield* Effect.mapError(pauses.next(error), () => error)
          return yield* attempt()
        })

      const attempt = (): Effect.Effect<A, CallError<E>, R> => Effect.catchAll(once(), recover)
      return attempt()
    })
}
