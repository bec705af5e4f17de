/** Keeps the sums of a table's amounts. "Total" may well be an item, but not beside the sum of the rows above. */
import { type Cells, isFilled } from "./Cells.js"
import type { Profile } from "./Profile.js"
import * as Wording from "./wording.js"

export interface Totals {
  readonly add: (row: Cells) => void
  /** Whether the row sums up all rows so far, or those since the last total. */
  readonly closes: (row: Cells) => boolean
}

const isAmount = (cell: string): boolean => !/\p{L}{4}/u.test(cell) && /\d/.test(cell)

/** With a decimal point, and with a decimal comma. */
const readings: ReadonlyArray<(cell: string) => number> = [
  (cell) => Number(cell) || Number(cell.replace(/[^\d.-]/g, "")),
  (cell) => (cell.includes(".") ? 0 : Number(cell)) || Number(cell.replace(/[^\d,-]/g, "").replace(",", ".")),
]

export const make = ({ looks }: Profile): Totals => {
  const sums = looks
    .flatMap((look, at) =>
      look === "number" ? readings.map((read) => ({ at, read, all: 0, part: 0, last: 0, terms: 0 })) : [],
    )
    .slice(0, 40)
  const isLabel = (cell: string | undefined, at: number): boolean =>
    isFilled(cell) && (looks[at] !== "number" || !isAmount(cell))

  return {
    add: ({ cells }) => {
      for (const sum of sums) {
        const amount = sum.read(cells[sum.at] ?? "")
        if (!amount) continue
        sum.all += amount
        sum.part += amount
        sum.last = amount
        sum.terms++
      }
    },
    closes: ({ cells }) => {
      if (sums.length === 0) return false
      const label = cells.findIndex(isLabel)
      // A total without a label leaves the first cell empty.
      if (label < 0 ? isFilled(cells[looks.findIndex(Boolean)]) : !Wording.mentionsTotal(cells[label]!)) return false
      if (label < 0 && !looks.some((look) => look !== undefined && look !== "number")) return false
      if (cells.some((cell, at) => at > label && isLabel(cell, at) && !/^\W+$/.test(cell!))) return false
      const isSum = sums.some(({ all, at, last, part, read, terms }) => {
        const amount = read(cells[at] ?? "")
        // Row numbers add up too, as do 10, 20 and 30: the third film may be "Total Recall".
        const mayCount = terms === 2 && amount === last * 1.5
        if (mayCount && label >= 0 && (at < label || !Wording.endsInTotal(cells[label]!))) return false
        return terms > 1 && amount !== 0 && [all, part].some((sum) => Math.abs(sum - amount) < 0.01)
      })
      if (isSum) for (const sum of sums) sum.part = 0
      return isSum
    },
  }
}
