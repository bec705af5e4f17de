/** A batch as text, a page of items at a time. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Results from "../batch/results.js"
import { rowOf } from "./cells.js"
import { columnsOf, type Shapes } from "./columns.js"
import * as Shape from "./Shape.js"

type Format = <E>(outcomes: Stream.Stream<Results.Outcome, E>) => Stream.Stream<string, E>

const namesOf = (shapes: Shapes): string => JSON.stringify(columnsOf(shapes).map(({ name }) => name))

/** Reads the outcomes twice: the header has to name every field before the first row is printed. */
const delimited =
  (delimiter: string): Format =>
  (outcomes) =>
    Effect.gen(function* () {
      const shapes = { item: Shape.make(), result: Shape.make() }
      const lines = Stream.map(outcomes, (outcome) => {
        const line = Results.lineOf(outcome)
        Shape.add(shapes.item, line.item)
        Shape.add(shapes.result, line.result)
        return line
      })
      yield* Stream.runDrain(lines)
      const columns = columnsOf(shapes)
      const before = namesOf(shapes)

      const header = rowOf(
        columns.map(({ name }) => name),
        delimiter,
      )
      const row = (line: Results.Line): string =>
        rowOf(
          columns.map(({ read }) => read(line)),
          delimiter,
        )
      const warnOfLateFields = Effect.when(
        Effect.logWarning("items that ended during the export have fields that it has no columns for. Export again."),
        () => namesOf(shapes) !== before,
      )
      return Stream.make(header).pipe(
        Stream.concat(Stream.mapChunks(lines, (chunk) => Chunk.of(Array.from(chunk, row).join("")))),
        Stream.concat(Stream.execute(warnOfLateFields)),
      )
    }).pipe(Stream.unwrap)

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
