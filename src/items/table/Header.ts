/** Finds the header of a table, which may have a title above it. */
import * as Arr from "effect/Array"
import { InputError } from "../../text/InputError.js"
import * as Columns from "../Columns.js"
import type { Options, Wanted } from "../Source.js"
import { type Cells, filled, isFilled } from "./Cells.js"

export interface Header {
  /** On line 0 if the file has none. */
  readonly row: Cells
  readonly above: ReadonlyArray<Cells>
  /** The rest of the sample. */
  readonly below: ReadonlyArray<Cells>
  /** How many of the job file's columns it has. */
  readonly matched: number
}

/** How many rows of a table are enough to judge it by. */
export const sampleRows = 200
const longestTitle = 50

const isNumber = (cell: string): boolean => /^[\d\s.,:/+-]+$/.test(cell)

export const absent = (file: string, line: number): InputError =>
  new InputError({
    place: { file },
    problem: `no row begins on line ${line}, within the limit of the first ${sampleRows} rows`,
    advice: "Give --header-line the line of the header, counted from 1.",
  })

/** Nothing if the sample is empty, or lacks the line that is given. For a table without a header, its first row. */
export const find = (
  sample: ReadonlyArray<Cells>,
  { header: given, legacy, wanted = [] }: Options,
): Header | undefined => {
  const names = [...new Set(wanted.map(({ name }) => Columns.fold(name)))]
  const candidates = sample.slice(0, given ? undefined : longestTitle + 1).map((row, index): Header => {
    const has = new Set(filled(row).map(Columns.fold))
    const matched = names.filter((name) => has.has(name)).length
    return { row, above: sample.slice(0, index), below: sample.slice(index + 1), matched }
  })
  if (given !== undefined) return candidates.find(({ row }) => given === false || row.line === given)

  const isSetOff = ({ above, row }: Header): boolean => row.line > (above.at(-1)?.line ?? 0) + 1
  const isComment = (row: Cells): boolean => /^\s*(#|\/\/)/.test(row.cells[0] ?? "")

  // A cell of data may happen to equal a column's name, so a single match needs a title that looks like one.
  const isNamed = (header: Header): boolean => {
    const { above, matched, row } = header
    if (matched !== 1) return matched > 1
    const cells = filled(row)
    if (above.every((title) => filled(title).length < cells.length || isComment(title))) return true
    return !cells.some(isNumber) && (above.length === 1 || isSetOff(header))
  }
  const named = candidates.filter(isNamed)
  if (named.length > 0) {
    const isBetter = (next: Header, best: Header): boolean =>
      next.matched > best.matched ||
      // A title may be just the name of a column.
      (next.matched === best.matched && filled(best.row).length === 1 && filled(next.row).length > 1)
    return named.reduce((best, next) => (isBetter(next, best) ? next : best))
  }

  const isShaped = (header: Header): boolean => {
    const { above, below, row } = header
    const cells = filled(row)
    // Names that span several columns leave gaps, and the true names follow.
    const isUnderSpans =
      !cells.some(isNumber) &&
      below.slice(0, 1).some((next) => filled(next).some(isNumber)) &&
      above.some((title) =>
        row.cells.some((cell, at) => at > 0 && at < title.cells.length && isFilled(cell) && !isFilled(title.cells[at])),
      )
    const widestTitle = isSetOff(header) || isUnderSpans ? cells.length - 1 : cells.length / 2
    return (
      above.length > 0 &&
      !isComment(row) &&
      cells.length > 1 &&
      !cells.every(isNumber) &&
      above.every((title) => isComment(title) || filled(title).length <= widestTitle) &&
      below.filter((next) => next.cells.length > 1).length * 2 > below.length
    )
  }
  const [first] = candidates
  // "#" is also a common name for a column of row numbers.
  if (first && isComment(first.row) && first.row.cells.length === sample.at(-1)?.cells.length) {
    if (filled(first.row).length > 1) return first
  }
  // A data frame gives its row numbers no name, so its header is narrower than its rows.
  const isFrames = ({ below, row: { cells } }: Header): boolean =>
    !isFilled(cells[0]) &&
    cells.slice(1).every(isFilled) &&
    below.length > 0 &&
    below.every((next) => isFilled(next.cells[0]) && next.cells.length <= cells.length)
  return (
    candidates.find((header) => (!legacy && header.above.length === 0 && isFrames(header)) || isShaped(header)) ?? first
  )
}

const supplied = ({ above, below, matched, row }: Header, cells: Cells["cells"]): Header => ({
  row: { cells, line: 0 },
  above: [],
  below: [...above, row, ...below],
  matched,
})

/** For a table whose first row is an item. A workbook's empty columns on the left get no name. */
export const numbered = (header: Header): Header => {
  const rows = [header.row, ...header.below]
  const start = Math.min(...rows.map(({ cells }) => cells.findIndex((cell) => cell !== undefined)))
  return supplied(
    header,
    Arr.makeBy(header.row.cells.length, (at) => (at < start ? "" : `column_${at + 1}`)),
  )
}

/** For a single column whose first row is an item. */
export const listed = (header: Header): Header =>
  supplied(
    header,
    Array.from(header.row.cells, (cell) => (isFilled(cell) ? "value" : "")),
  )

const foldedNames = ({ cells }: Cells): ReadonlyArray<string> => Array.from(cells, (cell = "") => Columns.fold(cell))

/** Tells a row that has all of the header's names, or all that the job needs, in any order. It takes two names. */
export const recogniser = ({ row: header }: Header, wanted: ReadonlyArray<Wanted>): ((row: Cells) => boolean) => {
  const needed = new Set(wanted.flatMap(({ name, required }) => (required ? Columns.fold(name) : [])))
  const names = [...(needed.size > 1 ? needed : new Set(foldedNames(header).filter(isFilled)))]
  if (names.length < 2 || header.line === 0) return () => false
  const [first = ""] = names
  // Folding every cell of every row would be slow.
  const mayBeFirst = (cell = ""): boolean =>
    cell.length >= first.length && cell.length < first.length + 40 && cell.trim().toLowerCase() === first
  return (row) => {
    if (!row.cells.some(mayBeFirst)) return false
    const has = new Set(foldedNames(row))
    return names.every((name) => has.has(name))
  }
}

/** `row` as the header in place of another, whose sample is rearranged to fit. Nothing if it has the same columns. */
export const movedTo = (row: Cells, header: Header): Header | undefined => {
  const [before, after] = [foldedNames(header.row), foldedNames(row)]
  if ((before.length > after.length ? before : after).every((_, at) => (before[at] ?? "") === (after[at] ?? "")))
    return undefined
  const places = after.map((name) => before.indexOf(name))
  const below = header.below
    .filter(({ line }) => line < row.line)
    .map((old) => ({ ...old, cells: places.map((at) => old.cells[at] ?? "") }))
  return { ...header, row, below }
}
