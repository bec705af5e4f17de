/** Runs a batch's steps on the dispatcher, and stops them without losing a submit. */
import type * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import { shielded } from "../../../base/shielded.js"
import type { StoreError } from "../../../services/Database.js"
import type { Serving, TaskQueue } from "../../../services/Dispatcher.js"
import { hasEnded } from "../Outcome.js"
import { isAbandoned } from "./failure.js"
import { aheadOf } from "./feed.js"
import { poll } from "./poll.js"
import type { Memo, Run, Step } from "./Run.js"
import { submit } from "./submit.js"
import type { Telemetry } from "./telemetry.js"
import * as To from "./transitions.js"
import { unlessEarly } from "./wait.js"

/** When an abandoned step is tried again. */
const later = 1000

export const serve = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  queue: TaskQueue<Memo>,
  telemetry: Telemetry,
  shared: boolean,
): Effect.Effect<Serving<StoreError>, StoreError, R | Scope.Scope> =>
  Effect.gen(function* () {
    const { book, brake, clock, settings } = run
    const failure = yield* Deferred.make<never, StoreError>()

    const again = Effect.sync(() => clock.unsafeCurrentTimeMillis() + later)
    // A failed store ends the batch, but not here: other steps may have submits in flight, which deserve their grace.
    const setAside = (memo: Memo, cause: Cause.Cause<StoreError>): Step<never> => {
      if (!isAbandoned(cause)) {
        brake.phase = "stopping"
        Deferred.unsafeDone(failure, Exit.failCause(cause))
      }
      return Effect.map(again, (due) => Option.some({ due, memo }))
    }

    const step = (key: string, memo: Memo): Step<R> =>
      Effect.catchAllCause(
        Effect.flatMap(book.get(key), (found): Step<R> => {
          if (Option.isNone(found) || hasEnded(found.value)) return Effect.succeedNone
          const entry = found.value
          if (entry.state === "waiting")
            return unlessEarly(run, entry, memo, () => telemetry.step("poll", entry, poll(run, entry, memo)))
          if (entry.state === "queued" && !brake.maySubmit)
            return Effect.map(again, (due) => Option.some({ due, memo }))
          return telemetry.step("submit", entry, submit(run, entry))
        }),
        (cause) => setAside(memo, cause),
      )

    // Alone, spare steps keep items that back off from holding up the rest. With others, they would hoard the work.
    const { requests } = settings.limits
    const concurrency = shared ? 2 * requests + 4 : aheadOf(settings) + Math.max(256, 4 * requests)
    const steps = yield* Scope.make()
    yield* Effect.addFinalizer((exit) => Scope.close(steps, exit))
    const serving = yield* Scope.extend(queue.serve(step, { concurrency }), steps)

    const giveUp = (key: string): Effect.Effect<unknown, StoreError> =>
      Effect.flatMap(book.get(key), (found) =>
        Option.isSome(found) && found.value.state === "submitting"
          ? run.record({
              entry: found.value,
              set: To.unsure("the run was stopped before this submit was answered", clock.unsafeCurrentTimeMillis()),
            })
          : Effect.void,
      )
    const stop = Effect.gen(function* () {
      brake.phase = "stopping"
      yield* Effect.fork(Effect.ignore(serving.drain))
      if (brake.inFlight.size > 0) yield* Effect.timeoutOption(brake.awaitLanded, settings.grace)
      const cutOff = run.definition.repeatable ? [] : [...brake.inFlight]
      yield* Scope.close(steps, Exit.void)
      if (cutOff.length > 0)
        yield* Effect.timeoutOption(
          Effect.forEach(cutOff, (key) => Effect.exit(giveUp(key)), { concurrency: "unbounded" }),
          "1 second",
        )
    })
    yield* Effect.addFinalizer(() => shielded(stop))

    return {
      failure: Effect.raceFirst(Deferred.await(failure), serving.failure),
      drain: Effect.suspend(() => {
        if (brake.phase === "running") brake.phase = "draining"
        return serving.drain
      }),
    }
  })
