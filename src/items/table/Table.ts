/** Makes items of the rows under a header, be they from a CSV file or from a workbook. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { InputError } from "../../text/InputError.js"
import * as Columns from "../Columns.js"
import * as Remarks from "../Remarks.js"
import * as Scanner from "../Scanner.js"
import type { Layout, Options, Row, Source } from "../Source.js"
import { type Cells, isFilled, textOf } from "./Cells.js"
import { examine } from "./doubts.js"
import { sieve } from "./extraRows.js"
import * as Fields from "./Fields.js"
import { settle } from "./firstRow.js"
import * as Header from "./Header.js"

export const empty = (name: string, layout: Layout): Source => ({
  name,
  layout,
  rows: Stream.empty,
  notes: ["found no items"],
  findings: Effect.succeed(Remarks.none),
})

export interface Table {
  readonly name: string
  readonly layout: Layout
  readonly header: Header.Header
  /** From the top of the file. */
  readonly rows: Stream.Stream<Cells, InputError>
  /** Further advice for when a column is missing. */
  readonly hint?: string | undefined
  /** Gives a function that throws an `InputError` if a row does not fit the header. */
  readonly checker?: (header: Header.Header, remark: Remarks.Remark) => (row: Cells) => void
}

/** Short rows are filled up, so a chunk of them under a wide header could outgrow the memory. */
const cellsInChunk = 200_000

const headerAgain = Remarks.leftOut("the header again", "")
const otherHeader: Remarks.Kind = {
  say: (lines) => `took ${lines} for a header with the columns in another order, and read the rows below by it`,
  leftOutAs: "a header",
}

/** Takes the rows under the header in order, and gives the item of each that has one. */
const reader = (table: Table, first: Header.Header, options: Options, remark: Remarks.Remark) => {
  const { allRows, legacy, wanted = [] } = options
  const section = (header: Header.Header) => {
    const fields = Fields.of(table.name, header, options)
    return {
      header,
      fields,
      isHeader: Header.recogniser(header, wanted),
      isItem: allRows ? () => true : sieve(table.name, header, fields.needs, remark),
      check: table.checker?.(header, remark),
    }
  }
  let current = section(first)

  return (row: Cells): Row | undefined => {
    const { check, fields, header, isHeader, isItem } = current
    if (legacy) return { item: fields.itemOf(row), line: row.line }
    // Files that were joined repeat their header, and not always with the same columns.
    if (isHeader(row)) {
      const next = Header.movedTo(row, header)
      remark(next ? otherHeader : headerAgain, row.line)
      if (next) current = section(next)
      return undefined
    }
    if (!isItem(row)) return undefined
    check?.(row)
    examine(row, fields, wanted.length > 0, remark)
    return row.cells.some(isFilled) ? { item: fields.itemOf(row), line: row.line } : undefined
  }
}

export const read = (table: Table, options: Options): Effect.Effect<Source, InputError> =>
  Scanner.attempt(() => {
    const { name } = table
    const { header, hint = "", note } = settle(name, table.header, options)
    const { above, row } = header
    for (const flaw of row.flaws?.values() ?? []) throw flaw()
    const fields = Fields.of(name, header, options, hint + (table.hint ?? ""))

    const title = above.length === 0 ? undefined : Columns.shown(textOf(above[0]!))
    const titleLines = above.length > 1 ? `lines ${above[0]!.line} to ${above.at(-1)!.line}` : `line ${above[0]?.line}`
    const found = Remarks.gather(
      (remark) => {
        const itemOf = reader(table, header, options, remark)
        return Stream.chunks(Stream.filter(table.rows, ({ line }) => line > row.line)).pipe(
          Stream.mapConcatChunk(Chunk.chunksOf(Math.ceil(cellsInChunk / row.cells.length))),
          Stream.flatMap((chunk) => Scanner.attempt(() => Chunk.toReadonlyArray(chunk).map(itemOf))),
          Stream.map((rows) => Chunk.unsafeFromArray(rows.filter((one) => one !== undefined))),
          Stream.flattenChunks,
        )
      },
      title === undefined ? [] : [`${titleLines} (a title)`],
    )
    return {
      ...found,
      name,
      layout: { ...table.layout, header: row.line > 0 && row.line, columns: fields.names },
      notes: [
        ...(title === undefined
          ? []
          : [`took line ${row.line} for the header, and skipped the title above it ("${title}")`]),
        ...(note ? [note] : []),
        ...fields.notes,
      ],
    }
  })
