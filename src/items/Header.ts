/** Finds the header of a table, which may have a title above it. */
import * as Columns from "./Columns.js"
import type { Wanted } from "./Source.js"

/** A row that is not blank. A workbook's rows have holes. */
export interface Cells {
  readonly cells: ReadonlyArray<string | undefined>
  readonly line: number
}

export interface Header {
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

export const isFilled = (cell: string | undefined): cell is string => cell !== undefined && cell.trim() !== ""

export const filled = ({ cells }: Cells): ReadonlyArray<string> => cells.filter(isFilled)

const isNumber = (cell: string): boolean => /^[\d\s.,:/+-]+$/.test(cell)

/** Nothing if the sample is empty. */
export const find = (sample: ReadonlyArray<Cells>, wanted: ReadonlyArray<Wanted>): Header | undefined => {
  const names = [...new Set(wanted.map(({ name }) => Columns.fold(name)))]
  const candidates = sample.slice(0, longestTitle + 1).map((row, index): Header => {
    const has = new Set(filled(row).map(Columns.fold))
    const matched = names.filter((name) => has.has(name)).length
    return { row, above: sample.slice(0, index), below: sample.slice(index + 1), matched }
  })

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
  return candidates.find(isShaped) ?? first
}
