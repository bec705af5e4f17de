/** What may be wrong with a row that is an item. */
import { doubted, type Kind, type Remark } from "../Remarks.js"
import { type Cells, isFilled } from "./Cells.js"
import type { Fields } from "./Fields.js"

const kinds = {
  hidden: doubted("is hidden or filtered out; to send only what shows, copy that to a new sheet"),
  error: doubted("holds a spreadsheet's error"),
  rounded: doubted("holds a long number that a spreadsheet has rounded"),
  zero: doubted("has a formula whose 0 may never have been worked out; have the workbook recalculated and saved"),
  empty: doubted("has nothing in the columns that the job reads"),
  flawed: { say: (lines) => `passed over a flaw on ${lines}, in a column that the job does not read` },
} as const satisfies Record<string, Kind>

const error = /^#(N\/A|(REF|DIV\/0|VALUE|NUM|NULL|SPILL|CALC)!|NAME\?|#{4,})$/
const rounded = /^\d[.,]\d{1,5}E\+[12]\d$/

/** Throws an `InputError` for a flaw in a cell that the job reads. */
export const examine = (row: Cells, { reads }: Fields, namesColumns: boolean, remark: Remark): void => {
  const { cells, flaws, line } = row
  if (flaws) {
    for (const [column, flaw] of flaws) if (reads(column)) throw flaw()
    remark(kinds.flawed, line, [...flaws.values()][0]!().problem)
  }
  if (row.isHidden) remark(kinds.hidden, line)
  if (row.zeros?.some(reads)) remark(kinds.zero, line)
  const odd = cells.find(
    (cell, at) => cell && cell.length < 14 && reads(at) && (error.test(cell) || rounded.test(cell)),
  )
  if (odd) remark(error.test(odd) ? kinds.error : kinds.rounded, line, odd)
  if (namesColumns && !cells.some((cell, at) => reads(at) && isFilled(cell)) && cells.some(isFilled))
    remark(kinds.empty, line)
}
