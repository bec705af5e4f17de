/** Turns a finished job into its item's result. */
import * as Effect from "effect/Effect"
import type { Arrival, Entry } from "../../../services/Ledger.js"
import { appearsWithin, type Work } from "../../request/Terms.js"
import { identifyAll } from "../intake/identify.js"
import { Event } from "../Lifecycle.js"
import { type Context, StepFailed } from "../Operation.js"
import { type Run, termsOf } from "./Run.js"

const mostFollowers = 10_000
const deepestFollower = 1000

const followers = <Item, Result, E, R>(
  { codecs, definition }: Run<Item, Result, E, R>,
  parent: Entry,
  items: ReadonlyArray<Item>,
): Effect.Effect<ReadonlyArray<Arrival>, StepFailed> => {
  const refuse = (message: string): StepFailed => new StepFailed({ step: "follow", fault: "permanent", message })
  if (items.length > mostFollowers)
    return refuse(`the result gives rise to more than the limit of ${mostFollowers} items`)
  if (parent.depth >= deepestFollower)
    return refuse(`the chain of items is longer than the limit of ${deepestFollower}`)
  return identifyAll({ key: definition.key, codec: codecs.item }, items, 0).pipe(
    Effect.mapBoth({
      onFailure: ({ message }) => refuse(`further ${message}`),
      onSuccess: (identified) =>
        identified.map(({ digest, item, key }) => ({
          key,
          digest: digest(),
          item,
          position: 0,
          depth: parent.depth + 1,
        })),
    }),
  )
}

/** The job has ended, so its requests can be sent again at no cost, to see whether the service still answers them. */
export const keepWitnesses = ({ witnesses }: Work): void => {
  for (const [route, witness] of witnesses) route.witness = witness
}

export const collect = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  work: Work,
  finished: unknown,
  context: Context<Item>,
): Effect.Effect<void, unknown, R> =>
  Effect.gen(function* () {
    const { call, codecs, definition, tally } = run
    const { download, follow } = definition
    const terms = termsOf(run, "download", work, { repeatable: true, newUntil: entry.submittedAt! + appearsWithin })
    const result = download ? yield* call(terms, () => download(finished, context)) : (finished as Result)
    const event = Event.Finished({ result: codecs.result.write(result) })
    const warning = codecs.result.warning?.(result)
    if (warning) yield* warning
    const further = follow ? Array.from(follow(result, context.item)) : []
    yield* tally.apply(entry, event, { add: further.length > 0 ? yield* followers(run, entry, further) : undefined })
    keepWitnesses(work)
  })
