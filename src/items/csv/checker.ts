/** Refuses a row of a delimited file whose cells may be under the wrong names, or that may have swallowed others. */
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import * as Columns from "../Columns.js"
import { doubted, type Kind, type Remark } from "../Remarks.js"
import type { Options } from "../Source.js"
import { type Cells, isFilled } from "../table/Cells.js"
import type { Header } from "../table/Header.js"
import * as Look from "../table/Look.js"
import * as Dialect from "./Dialect.js"

const spansLines = doubted("spans several lines; if its quotes are part of the text, pass --quote none")
const endsInDelimiter: Kind = { say: (lines) => `passed over a delimiter too many at the end of ${lines}` }
const unwrapped: Kind = {
  say: (lines) => `read ="…" as the text inside it on ${lines}; to send it as written, pass --quote double`,
}

/** Whether a quoted cell that spans lines is rather a stray quote, then whole rows, then another stray quote. */
const swallowsRows = ({ cells }: Cells, delimiter: string, width: number): boolean => {
  const spanning = cells.filter((cell = "") => cell.includes("\n") && cell.includes(delimiter))
  if (spanning.length === 0) return false
  if (delimiter === Dialect.usual.tab) return true
  const lines = cells
    .map((cell = "") => (cell.includes("\n") ? cell : cell.replaceAll(delimiter, " ")))
    .join(delimiter)
    .split("\n", 200)
    .filter(isFilled)
    .map((line) => ({ cells: line.split(delimiter), line: 0 }))
  if (lines.slice(0, 190).some((line) => line.cells.length !== width)) return false
  // In prose, a space follows the comma.
  const isProse = spanning.some((cell = "") => cell.includes(`${delimiter} `))
  const opening = cells.findIndex((cell = "") => cell.includes("\n"))
  return (
    (lines.length > 2 && !isProse) ||
    cells.some((_, at) => (at !== opening || !isProse) && Look.isData(Look.shared(Look.column(lines, at))))
  )
}

export const checker =
  (file: string, delimiter: string, { quote, wanted = [] }: Options) =>
  ({ below, row: header }: Header, remark: Remark): ((row: Cells) => void) => {
    const names = header.cells.map((cell) => Columns.fold(cell ?? ""))
    const width = names.length
    const needsMore = wanted.some(({ name, required }) => required && names.indexOf(Columns.fold(name)) > 0)
    const isStray = (cell: string): boolean =>
      needsMore ||
      /^(#|```)/.test(cell) ||
      Object.values(Dialect.usual).some((other) => cell.split(other, width + 1).length === width)
    const word = Dialect.nameOf(delimiter)
    const otherwise =
      width === 1 ? "If the file has one column, pass --delimiter none" : "For another, pass --delimiter"

    // An empty cell too many is harmless if every row has it. Otherwise it may be the last cell, pushed out.
    const everyRowHas = below.length > 0 ? Math.min(...below.map(({ cells }) => cells.length)) : width
    const whole = below.filter(({ cells }) => cells.length === width)
    const lastCells = Look.column(whole, width - 1)
    const lastLook = Look.shared(lastCells)
    const mayBePushed = (last = ""): boolean =>
      width > 1 &&
      (lastCells.length < whole.length || /^ /.test(last) || (Look.isData(lastLook) && Look.of(last) !== lastLook))

    return (row) => {
      const { cells, line } = row
      if (row.isUnwrapped) remark(unwrapped, line)
      if (row.lastLine !== undefined && quote === undefined) {
        if (width === 1) remark(spansLines, line)
        else if (swallowsRows(row, delimiter, width)) {
          throw new InputError({
            place: { file, line },
            problem: `a quote opens on this line and closes on line ${row.lastLine}, around what look like rows`,
            advice: "If the quotes are part of the text, pass --quote none. If this is one cell, pass --quote double.",
          })
        }
      }
      if (cells.length === width) return
      for (const flaw of row.flaws?.values() ?? []) throw flaw()
      const refusal = (advice: string): InputError =>
        new InputError({
          place: { file, line, source: Words.printable(Words.excerpt(cells.slice(0, 200).join(delimiter))) },
          problem: `this row has ${Words.count(cells.length, "cell")}, but the header has ${width}`,
          advice,
        })
      if (cells.length > width) {
        const isUneven = cells.length > everyRowHas
        if (cells.slice(width).some(isFilled) || (isUneven && mayBePushed(cells[width - 1])))
          throw refusal(`Put a cell that holds the delimiter (${word}) in double quotes. ${otherwise}.`)
        if (isUneven) remark(endsInDelimiter, line)
      }
      if (cells.length === 1 && isStray(cells[0]!)) {
        throw refusal(`Remove the line if it is not an item. Otherwise put the delimiter (${word}) between its cells.`)
      }
    }
  }
