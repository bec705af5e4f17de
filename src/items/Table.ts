/** Makes items of the rows under a header, be they from a CSV file or from a workbook. */
import * as Chunk from "effect/Chunk"
import type * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { InputError } from "../text/InputError.js"
import * as Words from "../text/Words.js"
import * as Columns from "./Columns.js"
import { refuseTotal, units } from "./extraRows.js"
import { type Cells, filled, type Header, isFilled } from "./Header.js"
import * as Scanner from "./Scanner.js"
import type { Row, Source, Wanted } from "./Source.js"

/** As many as a worksheet has. */
export const maxColumns = 16_384

export const tooWide = (file: string, line: number): InputError =>
  new InputError({
    place: { file, line },
    problem: `this row has more than the limit of ${Words.count(maxColumns, "cell")}`,
  })

export const empty = (name: string): Source => ({ name, rows: Stream.empty, notes: ["found no items"] })

export interface Options {
  readonly name: string
  readonly header: Header
  /** From the top of the file. */
  readonly rows: Stream.Stream<Cells, InputError>
  readonly wanted: ReadonlyArray<Wanted>
  /** Further advice for when a column is missing. */
  readonly hint?: string | undefined
  /** Throws an `InputError` if a row does not fit the header. */
  readonly check?: (row: Cells) => void
}

/** Short rows are filled up, so a chunk of them under a wide header could outgrow the memory. */
const cellsInChunk = 200_000

const isRowNumber = (cell = ""): boolean => /^(0|[1-9]\d*)$/.test(cell)

/** The name and the position of each field of an item. */
const fieldsOf = (
  { header, hint = "", name: file, wanted }: Options,
  names: ReadonlyArray<string>,
  notes: Array<string>,
): Array<readonly [string, number]> => {
  const spellings = new Map<number, Set<string>>()
  for (const column of wanted) {
    const [index, other] = Columns.matches(column.name, names)
    if (other !== undefined) {
      throw new InputError({
        place: { file, line: header.row.line },
        problem: `columns ${index! + 1} and ${other + 1} are both named "${column.name}"`,
        advice: "The job file uses that name. Rename one of them.",
      })
    }
    if (index !== undefined) spellings.set(index, (spellings.get(index) ?? new Set<string>()).add(column.name))
    else if (column.required) {
      const all = names.filter(isFilled)
      const are = all.length === 1 ? `The only column of ${file} is` : `The columns of ${file} are`
      throw Columns.missing(file, column, `${are} ${Columns.listed(all)}.${Columns.suggest(column.name, all)} ${hint}`)
    }
  }

  const taken = new Set(names)
  const uses = new Map<string, number>()
  const distinct = (name: string): string => {
    const isSecond = uses.get(name) === 1
    let count = (uses.get(name) ?? 0) + 1
    while (count > 1 && taken.has(`${name}_${count}`)) count++
    uses.set(name, count)
    if (count === 1) return name
    if (isSecond) notes.push(`read a second column named "${Columns.shown(name)}" as "${Columns.shown(name)}_${count}"`)
    return `${name}_${count}`
  }
  return names.flatMap((name, index) =>
    name === "" ? [] : [...(spellings.get(index) ?? [distinct(name)])].map((field) => [field, index] as const),
  )
}

export const read = (options: Options): Effect.Effect<Source, InputError> =>
  Scanner.attempt(() => {
    const { check, header, name } = options
    const notes: Array<string> = []
    if (header.above.length > 0) {
      const title = Columns.shown(filled(header.above[0]!).join(" "))
      notes.push(`took line ${header.row.line} for the header, and skipped the title above it ("${title}")`)
    }
    const names = Array.from(header.row.cells, (cell) => Columns.tidy(cell ?? ""))
    const fields = fieldsOf(options, names, notes)

    // Data frames save their index like this. It changes when rows are sorted, and would change the keys.
    const isIndexed =
      names[0] === "" && header.below.length > 0 && header.below.every(({ cells }) => isRowNumber(cells[0]))
    if (isIndexed) notes.push("left out the first column, which has no name and holds row numbers")
    const hasGaps = names.includes("")

    const itemOf = (row: Cells): Row => {
      check?.(row)
      const item: Record<string, unknown> = {}
      for (const [field, index] of fields) Columns.set(item, field, row.cells[index] ?? "")
      if (hasGaps || row.cells.length > names.length) {
        row.cells.forEach((cell, index) => {
          if (names[index] || !isFilled(cell) || (isIndexed && index === 0 && isRowNumber(cell))) return
          let field = `column_${index + 1}`
          while (field in item) field += "_"
          item[field] = cell
        })
      }
      return { item, line: row.line }
    }
    // Files that were joined repeat their header.
    const repeatsHeader = ({ cells }: Cells): boolean =>
      fields.length > 1 && fields.every(([, index]) => cells[index] === header.row.cells[index])
    const isItem = (row: Cells): boolean => row.line > header.row.line && !repeatsHeader(row)

    const rows = Stream.chunks(refuseTotal(name, Stream.filter(options.rows, isItem))).pipe(
      Stream.mapConcatChunk(Chunk.chunksOf(Math.ceil(cellsInChunk / names.length))),
      Stream.flatMap((chunk) => Scanner.attempt(() => Chunk.toReadonlyArray(chunk).map(itemOf))),
      Stream.map(Chunk.unsafeFromArray),
      Stream.flattenChunks,
    )
    return { name, rows, notes: [...notes, ...units(header)] }
  })
