/** Lets a submit begin only when the cost limits allow it. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Entry } from "../../../services/Ledger.js"
import { amount } from "../cost/costOf.js"
import { Event, isOrdered, phaseOf } from "../Lifecycle.js"
import { postponementIn } from "./failure.js"
import type { Memo, Run, Step } from "./Run.js"

export const exhausted = (total: number): string =>
  `the next job would take the batch past costTotal (${amount(total)}). Raise the limit to go on`

/** Room appears when a job ends, perhaps at another worker. The longer none has, the less often it is looked for. */
const pauseAfter = (millis: number): number => Math.min(5000, Math.max(50, Math.ceil(millis / 10)))

export const afford = <Item, Result, E, R>(
  { clock, health, places, settings, spending, tally }: Run<Item, Result, E, R>,
  entry: Entry,
  memo: Memo,
  submit: () => Step<R>,
): Step<R> => {
  if (spending === undefined) return submit()
  const release = spending.release(entry.key)
  const reserved = (cost: number): Step<R> =>
    Effect.flatMap(spending.reserve(entry, cost), (refusal) => {
      if (refusal === undefined)
        return submit().pipe(
          Effect.tap(() => release),
          Effect.tapErrorCause((cause) => (postponementIn(cause) ? release : Effect.void)),
        )
      if (refusal.isFinal) health.stop(exhausted(settings.cost.total), false)
      const now = clock.unsafeCurrentTimeMillis()
      const until = "until" in refusal ? refusal.until : undefined
      if (until === undefined && !refusal.isFinal && settings.only && !places.needsOthers) {
        places.needsOthers = true
        tally.changed.unsafeOpen()
      }
      return Effect.succeedSome({ due: until ?? now + pauseAfter(now - refusal.since), memo })
    })
  return Effect.matchEffect(spending.costOf(entry), {
    onSuccess: reserved,
    onFailure: ({ message }): Step<R> =>
      phaseOf(entry) === "repeating"
        ? submit()
        : Effect.as(
            tally.apply(
              entry,
              Event.Rejected({ remark: { step: "cost", message, keepsId: isOrdered(entry) || undefined } }),
            ),
            Option.none(),
          ),
  })
}
