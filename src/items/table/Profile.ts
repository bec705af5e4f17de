/** What a table's items are like, judged by its first rows. */
import * as Arr from "effect/Array"
import { type Cells, filled, isFilled, isGap } from "./Cells.js"
import * as Look from "./Look.js"
import * as Wording from "./wording.js"

export interface Profile {
  /** By column, where its cells agree. */
  readonly looks: ReadonlyArray<Look.Look | undefined>
  /** How many columns have a name. */
  readonly width: number
  /** Whether a row with a single cell stands out. */
  readonly isLoneOdd: boolean
  /** The columns that the job needs and the items fill. */
  readonly needed: ReadonlyArray<number>
}

/** The others are not looked at. */
const mostColumns = 100

export const of = (header: Cells, sample: ReadonlyArray<Cells>, needs: (column: number) => boolean): Profile => {
  const width = filled(header).length
  const plain = sample.filter((row) => {
    const cells = filled(row)
    if (cells.length === 0 || Wording.isRule(cells) || Wording.isRemark(cells[0]!)) return false
    return cells.length === 1 || !cells.every(Look.isUsualName)
  })
  // What follows an empty line may be a footer or another table.
  const block = Arr.takeWhile(plain, (row, at) => at === 0 || !isGap(plain[at - 1]!, row))
  const rows = block.length > 1 ? block : plain
  const full = rows.filter((row) => filled(row).length >= Math.min(2, width))
  const isLoneOdd = width > 1 && full.length * 2 >= rows.length
  const typical = isLoneOdd ? full : rows
  const columns = Arr.makeBy(Math.min(header.cells.length, mostColumns), (at) => Look.column(typical, at))
  return {
    width,
    isLoneOdd,
    looks: columns.map(Look.shared),
    needed: columns.flatMap((cells, at) => (needs(at) && cells.length * 2 > typical.length ? [at] : [])),
  }
}

/** Whether a row lacks something that the job needs. */
export const lacks = ({ needed }: Profile, { cells }: Cells): boolean => needed.some((at) => !isFilled(cells[at]))

/** Whether a cell is words in a column of numbers, codes or addresses. */
export const isOutOfPlace = ({ looks }: Profile, cell: string | undefined, at: number): boolean =>
  Look.isData(looks[at]) && isFilled(cell) && Look.isText(Look.of(cell))
