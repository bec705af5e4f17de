/** The further items that a result gives rise to. */
import * as Effect from "effect/Effect"
import type { Arrival, Entry } from "../../../services/Ledger.js"
import { identifyAll } from "../intake/identify.js"
import { StepFailed } from "../Operation.js"
import type { Run } from "./Run.js"

const mostFollowers = 10_000
const deepestFollower = 1000

/** Gives nothing if there are none. */
export const followersOf = <Item, Result, E, R>(
  { codecs, definition }: Run<Item, Result, E, R>,
  parent: Entry,
  result: Result,
  item: Item,
): Effect.Effect<ReadonlyArray<Arrival> | undefined, StepFailed> => {
  const items = Array.from(definition.follow?.(result, item) ?? [])
  if (items.length === 0) return Effect.succeed(undefined)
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
