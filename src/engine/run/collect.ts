/** Turns a finished job into its item's result. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import type { Entry } from "../../../services/Ledger.js"
import { appearsWithin, type Work } from "../../request/Terms.js"
import { Event } from "../Lifecycle.js"
import type { Context } from "../Operation.js"
import { type Collected, split } from "../packs/split.js"
import { followersOf } from "./followers.js"
import { type Run, termsOf } from "./Run.js"

/** The job has ended, so its requests can be sent again at no cost, to see whether the service still answers them. */
export const keepWitnesses = ({ witnesses }: Work): void => {
  for (const [route, witness] of witnesses) route.witness = witness
  // The fiber keeps its last step's terms, which would keep these requests from being collected.
  witnesses.clear()
}

export const collect = Eager.fn(function* <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  work: Work,
  finished: unknown,
  context: Context<Item>,
): Effect.fn.Return<Collected, unknown, R> {
  const { call, codecs, definition, packs, tally } = run
  const { download } = definition
  const terms = termsOf(run, "download", work, { repeatable: true, newUntil: entry.submittedAt! + appearsWithin })
  const result = download ? yield* call(terms, () => download(finished, context)) : (finished as Result)
  if (packs) {
    const collected = yield* call(terms, () => split(run, packs, entry, result) as Effect.Effect<Collected, E, R>)
    if (entry.state === "waiting") yield* tally.apply(entry, Event.Finished({ result: "null" }))
    keepWitnesses(work)
    return collected
  }
  const event = Event.Finished({ result: codecs.result.write(result) })
  const warning = codecs.result.warning?.(result)
  if (warning) yield* warning
  yield* tally.apply(entry, event, { add: yield* followersOf(run, entry, result, context.item) })
  keepWitnesses(work)
  return { results: 1 }
})
