/** `split`: from a finished job to its lines, and from a line to its row's result. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Eager from "../../../base/eager.js"
import { refusal } from "../../engine/given.js"
import type { StepFailed } from "../../engine/Operation.js"
import * as Pack from "../../engine/Pack.js"
import * as Json from "../../text/Json.js"
import type { Split } from "../file/pack.js"
import * as Expression from "../language/Expression.js"
import type { Scope } from "../language/Scope.js"
import type { Failure } from "../request/Client.js"
import type { Item, Visit } from "../request/Visit.js"
import { describing } from "../steps/beginnings.js"
import { filesOf, type Finisher, type Output, outputOf } from "../steps/finish.js"
import type { Finished } from "../steps/poll.js"
import { asId } from "./rows.js"
import { ofReply, Reader } from "./Sheet.js"
import { Sheets } from "./Sheets.js"

interface Line {
  readonly value: unknown
  readonly number: number
  readonly size: number
  readonly from: { readonly name: string; readonly visit: Visit; readonly files: Output["files"] }
}

const placeOf = ({ from, number }: Pick<Line, "from" | "number">): string =>
  `line ${number.toLocaleString("en-US")} of ${from.name}`

const linesOf = (finisher: Finisher, split: Split, finished: Finished): Stream.Stream<Line | Pack.Damaged, Failure> =>
  Effect.gen(function* () {
    const { client, folder } = finisher
    const { failure, visit } = finished
    const isDownloaded = client.job.downloads.some(({ to }) => to === undefined)
    const sheets = isDownloaded ? new Sheets(split, yield* folder.spool, folder.scratch) : undefined
    const files = yield* filesOf({ ...finisher, sheets, mayLack: failure !== undefined })(finished)

    const lines = Stream.flatMap(
      Stream.fromIterable(sheets?.all ?? [[ofReply("the reply", visit.view!.reply)]]),
      (pages) => {
        const reader = new Reader(split, visit)
        return Stream.flatMap(Stream.fromIterable(pages), (page) => {
          const from = { name: page.name, visit, files }
          return Stream.map(reader.lines(page), (line) =>
            line.flaw === undefined
              ? { from, ...line }
              : new Pack.Damaged(`${placeOf({ from, ...line })} ${line.flaw}`),
          )
        })
      },
    )
    // The status of a failed job need not have the shape that `split.lines` expects.
    return Stream.catchTag(lines, "Unworkable", ({ message }) =>
      failure !== undefined && !isDownloaded ? Stream.empty : Stream.fail(client.refuse("split", message)),
    )
  }).pipe(Stream.unwrapScoped)

export const splitOf = (finisher: Finisher, split: Split): Pack.Split<Item, Finished, Line, Output, Failure, never> => {
  const { client, doubts } = finisher
  const { job, secrets } = client
  const toOutput = outputOf(finisher)
  const rules = [
    [split.again, Pack.again],
    [split.failed, Pack.failed],
  ] as const

  const read = (step: string, expression: Expression.Expression, scope: Scope): Effect.Effect<unknown, StepFailed> =>
    Eager.catchAll(Expression.evaluate(expression, scope), ({ message }) => client.refuse(step, message))

  const idOf =
    (id: Expression.Expression) =>
    ({ from, value: line }: Line): Effect.Effect<string | undefined, StepFailed> =>
      Eager.flatMap(read("split", id, from.visit.scope(undefined, { line })), (found) => {
        const isDocument = found === undefined && split.lines === undefined && Json.isObject(line)
        const list = isDocument ? Object.keys(line).find((name) => Array.isArray(line[name])) : undefined
        return list === undefined
          ? Effect.succeed(asId(found))
          : refusal("split", secrets.hide(`if the lines are in its field ${list}, write split.lines: body.${list}`))
      })

  const wordsOf = (line: unknown, scope: Scope): Effect.Effect<string> =>
    client.said(split.error, scope, () => `its line is a failure: ${secrets.excerpt(Json.stringify(line))}`)

  const answer = Eager.fn(function* (
    { files, visit }: Line["from"],
    line: unknown,
    item: Item,
  ): Effect.fn.Return<Pack.Answer<Output>, StepFailed> {
    const scope = visit.scope(visit.view, { item, line })
    for (const [rule, say] of rules)
      if (rule && Expression.isTrue(yield* read("split", rule, scope))) return say(yield* wordsOf(line, scope))
    const result = job.result ? yield* read("result", job.result, scope) : line
    if (job.result) yield* doubts.ofResult(visit, result === undefined ? describing("", line) : visit.view!, result)
    return Pack.done(yield* toOutput(result, files, item, scope))
  })

  const common: Pack.Lines<Finished, Line, Failure, never> = {
    lines: (finished) => linesOf(finisher, split, finished),
    id: split.id === "index" ? "index" : idOf(split.id),
    place: placeOf,
    size: ({ size }) => size,
    isAtHand: finisher.transform === undefined,
    reason: ({ failure }) => failure,
  }
  const valuesOf = (lines: ReadonlyArray<Line>): ReadonlyArray<unknown> => lines.map(({ value }) => value)
  return split.many
    ? { ...common, answerAll: (lines, item) => answer(lines[0]!.from, valuesOf(lines), item) }
    : { ...common, answer: ({ from, value }, item) => answer(from, value, item) }
}
