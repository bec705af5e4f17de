/** The step of a queued item: prepare, submit, and commit the handle. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { randomUUID } from "node:crypto"
import * as Eager from "../../../base/Eager.js"
import { PausedTooLong } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { Pending } from "../Operation.js"
import { abandon } from "./Brake.js"
import type { Diagnosis } from "./diagnose.js"
import { onItemFailure } from "./failure.js"
import { contextOf, laneOf, type Run, type Step } from "./Run.js"
import * as To from "./transitions.js"
import { wait } from "./wait.js"

/** A commit that took longer may have outlasted this worker's hold on the item. */
const longestTrustedCommit = 5000

export const submit = <Item, Result, E, R>(run: Run<Item, Result, E, R>, before: Entry): Step<R> => {
  const { brake, call, clock, codecs, definition, record } = run
  const { key } = before
  const repeatable = definition.repeatable ?? false
  const now = (): number => clock.unsafeCurrentTimeMillis()

  if (before.state === "submitting" && !repeatable) {
    return Effect.as(
      record({ entry: before, set: To.unsure("the run stopped while this submit was on its way", now()) }),
      Option.none(),
    )
  }

  const submitId = before.submitId ?? randomUUID()
  let entry = before
  let step = "prepare"

  const commit = (): Effect.Effect<void, StoreError> => {
    const began = now()
    return Effect.flatMap(record({ entry, set: To.submitting(submitId) }), (committed) => {
      entry = committed
      return now() - began > longestTrustedCommit ? commit() : Effect.void
    })
  }

  const leaving = Effect.suspend(() => {
    // What follows a submit that has left is its redirect or its retry. Only the former cannot wait for a later run.
    if (brake.inFlight.has(key)) return repeatable ? brake.unlessStopping : Effect.void
    if (before.state === "queued" ? !brake.maySubmit : brake.phase !== "running") return abandon
    brake.takeOff(key)
    return commit()
  })

  const refused = Effect.suspend(() =>
    before.state === "queued" && entry.state === "submitting"
      ? Effect.map(record({ entry, set: To.refused(before) }), (reverted) => {
          entry = reverted
          brake.land(key)
        })
      : Effect.sync(() => brake.land(key)),
  )

  const submitted = Effect.suspend(() => {
    const context = contextOf(run, before, submitId)
    const { prepare } = definition
    const preparing = prepare ? call(laneOf(run, "prepare"), () => prepare(context.item, context)) : Effect.void
    return Eager.flatMap(preparing, (prepared) => {
      step = "submit"
      const lane = laneOf(run, "submit", { repeatable, leaving, refused })
      return call(lane, () => definition.submit(context.item, { ...context, prepared }))
    })
  }).pipe(
    Effect.flatMap((answer) => {
      const options = answer instanceof Pending ? answer.options : { handle: answer }
      const set = To.waiting(submitId, codecs.handle.write(options.handle), now())
      brake.succeeded()
      return Effect.flatMap(record({ entry, set }), (waiting) => {
        entry = waiting
        brake.land(key)
        return wait(run, waiting, { polls: 0, age: 0, odd: 0 }, options)
      })
    }),
  )

  const fail = (diagnosis: Diagnosis, error: E | undefined): Step<never> => {
    const { fault, message } = diagnosis
    const mayHaveStarted =
      entry.state === "submitting" &&
      (fault !== "permanent" || (repeatable && diagnosis.status !== undefined && diagnosis.status >= 400))
    if (error instanceof PausedTooLong && !mayHaveStarted) {
      brake.halt(message)
      return abandon
    }
    brake.failed(diagnosis)
    // A job that was accepted is there, whether or not its submit could be repeated.
    const accepted = diagnosis.status !== undefined && diagnosis.status < 300
    const set =
      mayHaveStarted && (accepted || !repeatable)
        ? To.unsure(message, now())
        : To.failed({ step: diagnosis.step ?? step, message, job: mayHaveStarted ? "unknown" : "none" }, now())
    return Effect.as(record({ entry, set }, error), Option.none())
  }

  return Eager.bracket(
    () => key,
    () => onItemFailure(submitted, definition.classify, fail),
    () => brake.land(key),
  )
}
