/** Rows that people add to a table and that are not items: units under the header, and a total at the end. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { InputError } from "../text/InputError.js"
import { type Cells, filled, type Header, isFilled } from "./Header.js"

const isAmount = (cell: string | undefined = ""): boolean => /^\P{L}*$/u.test(cell) && /\d/.test(cell)

/** A note if the first row has only words, and only above numbers. That is too little to refuse it by. */
export const units = ({ below: [first, ...rest] }: Header): ReadonlyArray<string> => {
  if (first === undefined || rest.length < 2 || filled(first).length === filled(rest[0]!).length) return []
  const isUnit = (cell: string | undefined, at: number): boolean =>
    !isFilled(cell) || (!isAmount(cell) && rest.every(({ cells }) => isAmount(cells[at])))
  return first.cells.every(isUnit) ? [`read line ${first.line} as an item, though it may only give units`] : []
}

const label = /^\s*((grand |sub)?totals?|totaal|totale|totalt|sum|summe|suma|somme|gesamt|итого|合计|合計)\s*:?\s*$/i

/** With a decimal point, and with a decimal comma. */
const readings: ReadonlyArray<(cell: string | undefined) => number> = [
  (cell = "") => Number(cell.replace(/[^\d.-]/g, "")),
  (cell = "") => Number(cell.replace(/[^\d,-]/g, "").replace(",", ".")),
]

/** "Total" may well be an item, so it counts only beside the sum of the rows above. */
const isTotal = (rows: Stream.Stream<Cells, InputError>, last: Cells): Effect.Effect<boolean, InputError> => {
  const [first = "", ...rest] = filled(last)
  if (!label.test(first) || !rest.every(isAmount)) return Effect.succeed(false)
  const sums = last.cells
    .flatMap((cell, at) => (isAmount(cell) ? readings.map((read) => ({ at, read, sum: 0, terms: 0 })) : []))
    .slice(0, 100)
  return Stream.runForEachChunk(rows, (chunk) =>
    Effect.sync(() => {
      for (const { cells, line } of chunk) {
        for (const column of line < last.line ? sums : []) {
          const amount = column.read(cells[column.at])
          if (amount) [column.sum, column.terms] = [column.sum + amount, column.terms + 1]
        }
      }
    }),
  ).pipe(
    Effect.map(() => sums.some(({ at, read, sum, terms }) => terms > 1 && Math.abs(sum - read(last.cells[at])) < 0.01)),
  )
}

/** Fails after the last row if that is a total. */
export const refuseTotal = (file: string, rows: Stream.Stream<Cells, InputError>): Stream.Stream<Cells, InputError> =>
  Stream.suspend(() => {
    let last: Cells | undefined
    const remember = (chunk: Chunk.Chunk<Cells>): Chunk.Chunk<Cells> => {
      if (Chunk.isNonEmpty(chunk)) last = Chunk.lastNonEmpty(chunk)
      return chunk
    }
    const check = Effect.gen(function* () {
      if (last === undefined || !(yield* isTotal(rows, last))) return
      return yield* new InputError({
        place: { file, line: last.line },
        problem: "the last row is the total of the others",
        advice: "Remove it. If it is an item, move it further up.",
      })
    })
    return Stream.concat(Stream.mapChunks(rows, remember), Stream.execute(check))
  })
