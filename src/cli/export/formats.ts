/** A batch as text or as a workbook, a page of items at a time. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import * as Items from "../../items/Items.js"
import * as Json from "../../text/Json.js"
import * as Results from "../batch/results.js"
import { neutralise, rowOf } from "./cells.js"
import { columnsOf, type Row, rowOfLine, type Spell } from "./columns.js"
import * as Shape from "./Shape.js"
import * as Spool from "./Spool.js"

type Format = <E>(outcomes: Stream.Stream<Results.Outcome, E>) => Stream.Stream<string, E | StoreError>

interface Table {
  readonly names: ReadonlyArray<string>
  readonly rows: Stream.Stream<ReadonlyArray<unknown>, StoreError>
}

/** The header has to name every field before the first row is printed. A spool is cheaper to read again than the ledger. */
const tableOf = <E>(
  outcomes: Stream.Stream<Results.Outcome, E>,
  spell: Spell,
): Effect.Effect<Table, E | StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const shapes = { item: Shape.make(), result: Shape.make() }
    const spool = yield* Spool.make
    const note = (outcome: Results.Outcome): string => {
      const line = Results.lineOf(outcome)
      Shape.add(shapes.item, line.item)
      Shape.add(shapes.result, line.result)
      return Json.stringify(rowOfLine(line))
    }
    yield* Stream.runForEachChunk(outcomes, (page) =>
      Chunk.isEmpty(page) ? Effect.void : spool.add(Array.from(page, note).join("\n")),
    )
    const columns = columnsOf(shapes, spell)
    const cellsOf = (text: string): ReadonlyArray<unknown> => {
      const row = Json.parseExactly(text) as Row
      return columns.map(({ read }) => read(row))
    }
    return {
      names: columns.map(({ name }) => name),
      rows: Stream.mapConcat(spool.texts, (page) => page.split("\n").map(cellsOf)),
    }
  })

const delimited =
  (delimiter: string): Format =>
  (outcomes) =>
    Stream.flatMap(Stream.scoped(tableOf(outcomes, neutralise)), ({ names, rows }) =>
      Stream.mapChunks(Stream.prepend(rows, Chunk.of(names)), (chunk) =>
        Chunk.of(Array.from(chunk, (values) => rowOf(values, delimiter)).join("")),
      ),
    )

/** A workbook's texts are never formulas, so they need no apostrophe. */
export const workbook = <E>(outcomes: Stream.Stream<Results.Outcome, E>): Stream.Stream<Uint8Array, E | StoreError> =>
  Stream.flatMap(Stream.scoped(tableOf(outcomes, identity)), ({ names, rows }) => Items.toWorkbook(names, rows))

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
