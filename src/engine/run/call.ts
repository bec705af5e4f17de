/** Runs one of an operation's functions on a batch's terms. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import type { Context } from "effect/Context"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as FiberRef from "effect/FiberRef"
import * as Eager from "../../../base/eager.js"
import { PausedTooLong, type Permit } from "../../../services/Budget.js"
import { StoreError } from "../../../services/Database.js"
import { RequestFailed } from "../../../services/Poller.js"
import type { Tried } from "../../request/Errand.js"
import { isSpending } from "../../request/Health.js"
import { persist } from "../../request/loop.js"
import * as Terms from "../../request/Terms.js"
import { accepted } from "../../request/Verdict.js"
import { diagnose, verdictOn } from "../diagnose.js"
import type { Classify, Erased } from "../Operation.js"

export type CallError<E> = E | PausedTooLong | StoreError | Cause.TimeoutException

export type Call<E, R> = <A>(terms: Terms.Terms, run: () => Effect.Effect<A, E, R>) => Effect.Effect<A, CallError<E>, R>

/** Calls have no origin of their own, so a pause holds them all. */
const origin = "the server"

/** Each call is one request. */
const eachCall =
  <E, R>(classify: Classify<E> | undefined, timeout: number | undefined): Call<E, R> =>
  <A>(terms: Terms.Terms, run: () => Effect.Effect<A, E, R>) =>
    Effect.contextWithEffect((context: Context<R>) => {
      type Answer = Either.Either<A, CallError<E>>
      const onTimeout = (): Cause.TimeoutException => new Cause.TimeoutException(`timed out after ${timeout! / 1000} s`)

      const send = (permit: Permit): Effect.Effect<Tried<Answer, never, R>, StoreError, R> => {
        permit.sent()
        const called = Effect.suspend(run)
        return Effect.matchEffect(
          timeout === undefined ? called : Effect.timeoutFail(called, { duration: timeout, onTimeout }),
          {
            onSuccess: (value) =>
              Effect.succeed({ value: Either.right(value), verdict: accepted, words: () => "", witness }),
            onFailure: (error) => {
              if (error instanceof StoreError) return Effect.fail(error)
              const diagnosis = diagnose(error, classify)
              const isSpent = error instanceof RequestFailed || error instanceof PausedTooLong
              const verdict = verdictOn(error, diagnosis)
              return Effect.succeed({ value: Either.left(error), verdict, words: () => diagnosis.message, isSpent })
            },
          },
        )
      }
      const control = (permit: Permit) =>
        Effect.suspend(() => send(permit)).pipe(
          Effect.timeout(terms.retry.timeout),
          Effect.matchCause({
            onSuccess: ({ verdict }) => verdict,
            onFailure: () => ({ meaning: "broken", acted: true }) as const,
          }),
          Effect.provide(context),
        )
      const witness = terms.step === "poll" ? { origin, send: control } : undefined

      return Effect.flatMap(
        persist(terms, { origin, repeatable: terms.repeatable ?? true, send }),
        ({ value }) => value,
      )
    })

/** The requests that a call makes through `Poller` go through the loop. What the call itself says of its service is heard here. */
const eachRequest =
  <E, R>(classify: Classify<E> | undefined): Call<E, R> =>
  (terms, run) => {
    const { charge, health, step, work } = terms
    const hear = (error: E): Effect.Effect<never, E | StoreError> =>
      Effect.gen(function* () {
        const diagnosis = diagnose(error, classify)
        const { away, halt, message } = diagnosis
        if (!(halt || (away && health.options.outage > 0))) return yield* Effect.fail(error)
        const verdict = verdictOn(error, diagnosis)
        const route = health.route(origin, step)
        const now = yield* Clock.currentTimeMillis
        if (halt) health.stop(message, !isSpending(step))
        else {
          health.failed(route, { key: work?.key, verdict, words: () => message, now }, false)
          health.hold(route, now)
        }
        if (!work?.mayPostpone || (charge && (verdict.acted || work.inDoubt))) return yield* Effect.fail(error)
        if (charge) yield* charge.revert
        return yield* Terms.postpone(halt ? undefined : route.nextTry, route)
      })

    // A step has its fiber to itself, and each call sets its own terms, so none needs to be put back.
    const called = Eager.catchAll(Effect.flatMap(FiberRef.set(Terms.current, terms), run), hear)
    const route = health.origins.get(origin)?.routes.get(step)
    if (route === undefined || route.condition === "up") return called
    const tick = health.tick()
    return Effect.tap(called, () => Effect.map(Clock.currentTimeMillis, (now) => health.accepted(route, tick, now)))
  }

export const caller = <E, R>(
  { classify, meter }: Pick<Erased<never, never, E, R>, "classify" | "meter">,
  timeout: number | undefined,
): Call<E, R> => (meter === "requests" ? eachRequest(classify) : eachCall(classify, timeout))
