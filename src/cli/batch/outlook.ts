/** What `check` and `plan` say of packs and cost. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { fits } from "../../engine/cost/Account.js"
import { amount } from "../../engine/cost/costOf.js"
import type { Job } from "../../job/Job.js"
import { secretsOf } from "../../job/request/secretHoles.js"
import type { Survey } from "../../runner/survey.js"
import type { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import type { Input } from "./inputs.js"

const aboutRefused = (job: Job, { source }: Input, { count, index, message }: NonNullable<Survey["refused"]>) =>
  Effect.map(source ? Stream.runHead(Stream.drop(source.rows, index)) : Effect.succeedNone, (row) => {
    const place = Option.isSome(row) ? ` ${count > 1 ? "The first is" : "It is"} on line ${row.value.line}` : ""
    return `${Words.count(count, "item")} would fail without being sent.${place}: ${secretsOf(job).secrets.hide(message)}.`
  })

export const outlook = (
  job: Job,
  input: Input,
  { cost, jobs, refused }: Survey,
): Effect.Effect<ReadonlyArray<string>, InputError> =>
  Effect.gen(function* () {
    const { costRate, costTotal, costWaiting } = job.options
    const total =
      costTotal === undefined
        ? ""
        : fits(cost, costTotal)
          ? `, within limits.costTotal (${amount(costTotal)})`
          : `, so a run would stop at limits.costTotal (${amount(costTotal)}), and leave the rest queued`
    const hasCost = (job.cost ?? costRate ?? costTotal ?? costWaiting) !== undefined
    return [
      ...(job.pack ? [`The items go in ${Words.count(jobs, "pack")}.`] : []),
      ...(hasCost ? [`They cost ${amount(cost)} in all${total}.`] : []),
      ...(refused ? [Words.printable(yield* aboutRefused(job, input, refused))] : []),
    ]
  })
