import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import { given, refusal } from "../given.js"
import type { Erased, StepFailed } from "../Operation.js"
import { ceilingOf, fits, type Limits } from "./Account.js"

/** To so many digits that the error of a sum does not show. */
export const amount = (cost: number): string => cost.toLocaleString("en-US", { maximumSignificantDigits: 12 })

/** What an item's job costs. It fails if that is no amount, or more than the limits ever allow at once. */
export const costOf = <Item>(
  cost: Erased<Item, never, never, never>["cost"] = () => 1,
  limits: Limits,
): ((item: Item) => Effect.Effect<number, StepFailed>) => {
  const { most, name } = ceilingOf(limits)
  const checked = (cost: number): Effect.Effect<number, StepFailed> => {
    if (!Number.isFinite(cost) || cost < 0)
      return refusal("cost", `its cost must be a number from 0 up, and is ${cost}`)
    return fits(cost, most)
      ? Effect.succeed(cost)
      : refusal("cost", `its cost of ${amount(cost)} is more than ${name} (${amount(most)}) allows at once`)
  }
  return (item) =>
    Eager.flatMap(
      given("cost", () => cost(item)),
      checked,
    )
}
