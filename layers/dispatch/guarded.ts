/** What every dispatcher does about bad input, late callers and failing steps. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Unheard from "../../base/Unheard.js"
import { StoreError } from "../../services/Database.js"
import type { Next, TaskQueue } from "../../services/Dispatcher.js"

const hasNoTime = ({ due }: Next<unknown>): boolean => typeof due !== "number" || Number.isNaN(due)

const noTime = (key: string, { due }: Next<unknown>): string =>
  `the task "${key}" must be due at a time in epoch milliseconds, but its due is ${String(due)}`

/** Tells how one step ended. Its handlers do not run if the step is interrupted from outside. */
const judged = <Memo, E, R>(
  key: string,
  step: Effect.Effect<Option.Option<Next<Memo>>, E, R>,
  watch: Unheard.Unheard["watch"],
): Effect.Effect<Option.Option<Next<Memo>>, E, R> =>
  Effect.matchCauseEffect(step, {
    onSuccess: (next) =>
      Option.isSome(next) && hasNoTime(next.value)
        ? watch(Effect.dieMessage(noTime(key, next.value)))
        : Effect.succeed(next),
    onFailure: (cause) =>
      watch(
        Cause.isInterruptedOnly(cause)
          ? Effect.dieMessage(`the step of "${key}" interrupted itself, or waited for something that was interrupted`)
          : Effect.failCause(cause),
      ),
  })

export const guarded = <Memo>(
  name: string,
  queue: TaskQueue<Memo>,
): Effect.Effect<TaskQueue<Memo>, never, Scope.Scope> =>
  Effect.gen(function* () {
    let closed = false
    yield* Effect.addFinalizer(() => Effect.sync(() => (closed = true)))
    const refuse = (why: string): StoreError =>
      new StoreError({ reason: "Failed", message: `The queue "${name}" cannot go on: ${why}.` })
    const tooLate = "the scope in which it was opened has closed"

    return {
      add: (tasks) =>
        Effect.suspend(() => {
          if (closed) return refuse(tooLate)
          const bad = tasks.find(hasNoTime)
          return bad ? refuse(noTime(bad.key, bad)) : queue.add(tasks)
        }),
      serve: (step, { concurrency, enough = concurrency }) =>
        Effect.gen(function* () {
          if (closed) return yield* refuse(tooLate)
          if (!(concurrency >= 1)) return yield* refuse(`concurrency must be 1 or more, but it is ${concurrency}`)
          const { listen, watch } = yield* Unheard.make(
            `A step failed, and the queue "${name}" has stopped`,
            () => true,
          )
          const { drain, failure } = yield* queue.serve(
            (key, memo) =>
              judged(
                key,
                Effect.suspend(() => step(key, memo)),
                watch,
              ),
            {
              concurrency: Math.min(Math.floor(concurrency), Number.MAX_SAFE_INTEGER),
              enough: enough >= 1 ? enough : 1,
            },
          )
          return { drain: listen(drain), failure: listen(failure) }
        }),
    }
  })
