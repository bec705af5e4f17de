/** What becomes of an item whose submit may have started a job. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { Event } from "../Lifecycle.js"
import type { Wanted } from "../Operation.js"
import { type Remark, savedError } from "../Outcome.js"
import { contextOf, type Run, type Step } from "./Run.js"

const advice =
  ". The job may have started: check at the service, and if it has not, retry the unsure items (--retry-unsure)."

/** Why an unsure item is so, without the advice and without what a search has added. */
export const reasonOf = ({ message = "" }: Partial<Remark>): string => message.split(advice)[0]!.split("; find ")[0]!

/** Ends an item as unsure. It keeps its place, since its job may be running. */
export const lose = <Item, Result, E, R>(
  { tally }: Run<Item, Result, E, R>,
  entry: Entry,
  remark: Remark,
  cause?: E,
): Effect.Effect<Entry, StoreError> =>
  tally.apply(entry, Event.Lost({ remark: { ...remark, message: remark.message + advice } }), {
    cause,
    keepsPlace: true,
  })

/** Has the job looked for if the operation can, and otherwise gives up. */
export const doubt = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  said: Partial<Remark> & { readonly message: string },
  cause?: E,
): Step<never> => {
  const remark = { ...savedError(entry), ...said, step: "submit" }
  if (run.definition.find === undefined)
    return Effect.as(
      lose(run, entry, remark, cause),
      Option.some({ due: run.clock.unsafeCurrentTimeMillis(), memo: null }),
    )
  return Effect.flatMap(run.tally.apply(entry, Event.Doubted({ remark })), (doubted) => awaitSearch(run, doubted))
}

/** The step of an item in doubt. The search settles it, so this only comes back to see. */
export const awaitSearch = <Item, Result, E, R>(run: Run<Item, Result, E, R>, entry: Entry): Step<never> => {
  if (run.definition.find === undefined) return doubt(run, entry, { message: reasonOf(savedError(entry)!) })
  const now = run.clock.unsafeCurrentTimeMillis()
  const look = run.doubts.add(entry.key, now)
  return Effect.succeedSome({ due: Math.max(now, Math.min(look, now + 5000)) + 500, memo: { needsPlace: true } })
}

export const wantedOf = <Item, Result, E, R>(run: Run<Item, Result, E, R>, entry: Entry): Wanted<Item> => ({
  ...contextOf(run, entry),
  remembered: savedError(entry)?.remembered,
})
