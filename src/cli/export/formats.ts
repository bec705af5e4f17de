/** A batch as text or as a workbook, a page of items at a time. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import * as Stream from "effect/Stream"
import * as Items from "../../items/Items.js"
import * as Results from "../batch/results.js"
import { neutralise, rowOf } from "./cells.js"
import { columnsOf, type Spell } from "./columns.js"
import * as Shape from "./Shape.js"

type Format = <E>(outcomes: Stream.Stream<Results.Outcome, E>) => Stream.Stream<string, E>

interface Table<E> {
  readonly names: ReadonlyArray<string>
  readonly rows: Stream.Stream<ReadonlyArray<unknown>, E>
}

/** Reads the outcomes twice: the header has to name every field before the first row is printed. */
const tableOf = <E>(outcomes: Stream.Stream<Results.Outcome, E>, spell: Spell): Effect.Effect<Table<E>, E> =>
  Effect.gen(function* () {
    const shapes = { item: Shape.make(), result: Shape.make() }
    const namesNow = (): ReadonlyArray<string> => columnsOf(shapes, spell).map(({ name }) => name)
    const lines = Stream.map(outcomes, (outcome) => {
      const line = Results.lineOf(outcome)
      Shape.add(shapes.item, line.item)
      Shape.add(shapes.result, line.result)
      return line
    })
    yield* Stream.runDrain(lines)
    const [columns, names] = [columnsOf(shapes, spell), namesNow()]
    const warnOfLateFields = Effect.when(
      Effect.logWarning("items that ended during the export have fields that it has no columns for. Export again."),
      () => JSON.stringify(namesNow()) !== JSON.stringify(names),
    )
    const rows = Stream.map(lines, (line) => columns.map(({ read }) => read(line)))
    return { names, rows: Stream.concat(rows, Stream.execute(warnOfLateFields)) }
  })

const delimited =
  (delimiter: string): Format =>
  (outcomes) =>
    Stream.flatMap(tableOf(outcomes, neutralise), ({ names, rows }) =>
      Stream.mapChunks(Stream.prepend(rows, Chunk.of(names)), (chunk) =>
        Chunk.of(Array.from(chunk, (values) => rowOf(values, delimiter)).join("")),
      ),
    )

/** A workbook's texts are never formulas, so they need no apostrophe. */
export const workbook = <E>(outcomes: Stream.Stream<Results.Outcome, E>): Stream.Stream<Uint8Array, E> =>
  Stream.flatMap(tableOf(outcomes, identity), ({ names, rows }) => Items.toWorkbook(names, rows))

/** An array with an item on each line. */
const json: Format = (outcomes) =>
  Results.toText(outcomes).pipe(
    Stream.filter((lines) => lines !== ""),
    Stream.mapAccum("\n", (lead, lines) => [",\n", lead + lines.slice(0, -1).replaceAll("\n", ",\n")]),
    Stream.prepend(Chunk.of("[")),
    Stream.concat(Stream.make("\n]\n")),
  )

export const formats: Readonly<Record<"csv" | "tsv" | "jsonl" | "json", Format>> = {
  csv: delimited(","),
  tsv: delimited("\t"),
  jsonl: Results.toText,
  json,
}
