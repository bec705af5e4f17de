/** What a job file says of one item before it is sent: its cost, its row and its pack. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import { refusal } from "../../engine/given.js"
import type { StepFailed } from "../../engine/Operation.js"
import type * as Pack from "../../engine/Pack.js"
import { isDecimal } from "../../text/Decimal.js"
import * as Words from "../../text/Words.js"
import type { Job } from "../Job.js"
import * as Expression from "../language/Expression.js"
import * as Template from "../language/Template.js"
import { attempt, type Unworkable } from "../language/Unworkable.js"
import type { Item } from "../request/Visit.js"

const during = <A>(step: string, effect: Effect.Effect<A, Unworkable>): Effect.Effect<A, StepFailed> =>
  Eager.catchAll(effect, ({ message }) => refusal(step, message))

const valueOf = ({ env }: Job, step: string, expression: Expression.Expression, item: Item) =>
  during(step, Expression.evaluate(expression, { names: [{ item, env }] }))

/** Ids are compared as text, since a table's cells are. */
export const asId = (value: unknown): string | undefined =>
  /^(string|number|bigint|boolean)$/.test(typeof value) || isDecimal(value) ? String(value) : undefined

const describe = (value: unknown): string =>
  value === undefined ? "has no value" : `is ${Words.excerpt(JSON.stringify(Template.toText(value)), 60)}`

/** A table's cell may hold the number. */
export const costOf = (job: Job): ((item: Item) => Effect.Effect<number, StepFailed>) | undefined => {
  const { cost } = job
  return (
    cost &&
    ((item) =>
      Eager.flatMap(valueOf(job, "cost", cost, item), (value) => {
        const amount = typeof value === "number" ? value : Number(asId(value)?.trim() || NaN)
        return Number.isNaN(amount)
          ? refusal("cost", `its cost (\`${cost.source}\`) must be a number, and ${describe(value)}`)
          : Effect.succeed(amount)
      }))
  )
}

export type Packing = Pick<
  Pack.Options<Item, unknown, never, never, never, never, never>,
  "by" | "bytes" | "cost" | "id" | "row" | "rows"
>

export const packingOf = (job: Job): Packing => {
  const { by, bytes, id, row, rows } = job.pack!
  const { env } = job
  return {
    rows,
    bytes,
    cost: costOf(job),
    row: (item, rowId) =>
      row === undefined
        ? item
        : during(
            "pack",
            Eager.flatMap(Template.resolve(row.holes, { names: [{ item, rowId, env }] }), (values) =>
              attempt(() => row.fill(values)),
            ),
          ),
    by: by && ((item) => valueOf(job, "pack", by, item)),
    id:
      id &&
      ((item) =>
        Eager.flatMap(valueOf(job, "pack", id, item), (value) => {
          const text = asId(value)
          return text === undefined
            ? refusal("pack", `its id (\`${id.source}\`) must be text or a number, and ${describe(value)}`)
            : Effect.succeed(text)
        })),
  }
}
