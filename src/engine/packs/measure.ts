/** What a row takes up in a pack, and how much a pack may hold. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Check from "../../../base/check.js"
import * as Eager from "../../../base/eager.js"
import { digest } from "../../text/digest.js"
import * as Json from "../../text/Json.js"
import * as Words from "../../text/Words.js"
import { ceilingOf, type Limits } from "../cost/Account.js"
import { costOf } from "../cost/costOf.js"
import { given, refusal } from "../given.js"
import type { StepFailed } from "../Operation.js"
import type { Packing } from "../Pack.js"
import type { Bounds, Measure } from "./Bins.js"
import { rowIds } from "./rowId.js"

const mostRows = 1_000_000

export const boundsOf = (
  { bytes, rows = mostRows }: Pick<Packing<never, never, never, never>, "bytes" | "rows">,
  limits: Limits,
): Effect.Effect<Bounds, IllegalArgumentException> =>
  Effect.all({
    rows: rows > mostRows ? Check.invalid("pack.rows", "at most a million", rows) : Check.whole("pack.rows", rows),
    bytes: bytes === undefined ? Effect.succeed(Infinity) : Check.whole("pack.bytes", bytes),
    cost: Effect.succeed(ceilingOf(limits).most),
  })

/** All row ids have one length. */
const sampleId = rowIds("").at(0)

/** It fails for a row that cannot be made, or fits no pack. */
export const measurer = <Item>(
  {
    by,
    bytes: most = Infinity,
    cost,
    id,
    row,
    size,
  }: Omit<Packing<Item, never, never, never>, "split" | "follow" | "result">,
  limits: Limits,
): ((item: Item) => Effect.Effect<Measure, StepFailed>) => {
  const costing = costOf(cost, limits)
  return Eager.fn(function* (item: Item): Effect.fn.Return<Measure, StepFailed> {
    const sent = yield* given("pack", () => row(item, sampleId))
    const text = yield* given("pack", () => (size && !id ? "" : Json.stringify(sent)))
    const bytes = size ? yield* given("pack", () => size(sent)) : Buffer.byteLength(text) + 1
    if (!(bytes <= most))
      return yield* refusal(
        "pack",
        `its row has ${Words.count(bytes, "byte")}, and a pack may have ${Words.count(most, "byte")}`,
      )
    const group = by ? yield* given("pack", () => by(item)) : undefined
    return {
      group: by ? yield* given("pack", () => Json.stringify(group)) : "null",
      bytes,
      cost: yield* costing(item),
      known: id && [yield* given("pack", () => id(item)), digest(text)],
    }
  })
}
