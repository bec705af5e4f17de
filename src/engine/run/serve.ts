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
import { phaseOf } from "../Lifecycle.js"
import { doubt } from "./doubt.js"
import { aheadOf } from "./feed.js"
import type { Memo, Run, Step } from "./Run.js"
import { search } from "./search.js"
import * as Steps from "./step.js"
import type { Telemetry } from "./telemetry.js"

export const serve = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  queue: TaskQueue<Memo>,
  telemetry: Telemetry,
  shared: boolean,
  /** Is opened by every step. */
  stepped: Effect.Latch,
): Effect.Effect<Serving<StoreError>, StoreError, R | Scope.Scope> =>
  Effect.gen(function* () {
    const { book, clock, definition, flights, settings } = run
    const failure = yield* Deferred.make<never, StoreError>()
    const take = yield* Steps.make(run, telemetry, shared)

    // A failed store ends the batch, but not here: other steps may have submits in flight, which deserve their grace.
    const fail = (cause: Cause.Cause<StoreError>): void => {
      flights.phase = "stopping"
      Deferred.unsafeDone(failure, Exit.failCause(cause))
    }
    const step = (key: string, memo: Memo): Step<R> => {
      stepped.unsafeOpen()
      return Effect.catchAllCause(take(key, memo), (cause) => {
        fail(cause)
        return Effect.succeedSome({ due: clock.unsafeCurrentTimeMillis() + Steps.later, memo })
      })
    }

    // Alone, spare steps keep items that back off from holding up the rest. With others, they would hoard the work.
    const { requests } = settings.limits
    const concurrency = shared ? 2 * requests + 4 : aheadOf(settings) + Math.max(256, 4 * requests)
    // Those beyond a few more than the slots would only wait for one, and their memory would outlive collections.
    const enough = requests + 40
    const steps = yield* Scope.make()
    yield* Effect.addFinalizer((exit) => Scope.close(steps, exit))
    const serving = yield* Scope.extend(queue.serve(step, { concurrency, enough }), steps)
    if (definition.find) {
      const searching = Effect.catchAllCause(search(run, definition.find), (cause) => Effect.sync(() => fail(cause)))
      yield* Effect.forkIn(Effect.interruptible(searching), steps)
    }

    const giveUp = (key: string): Effect.Effect<unknown, StoreError> =>
      Effect.flatMap(book.get(key), (found) =>
        Option.isSome(found) && phaseOf(found.value) === "sending"
          ? doubt(run, found.value, { message: "the run was stopped before this submit was answered" })
          : Effect.void,
      )
    const stop = Effect.gen(function* () {
      flights.phase = "stopping"
      yield* Effect.fork(Effect.ignore(serving.drain))
      if (flights.keys.size > 0) yield* Effect.timeoutOption(flights.awaitLanded, settings.grace)
      const cutOff = definition.repeatable ? [] : [...flights.keys]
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
        if (flights.phase === "running") flights.phase = "draining"
        return serving.drain
      }),
    }
  })
