/** The rows of one sheet, with every cell as text. */
import type * as Stream from "effect/Stream"
import { InputError } from "../../text/InputError.js"
import { shown } from "../Columns.js"
import * as Scanner from "../Scanner.js"
import { type Cells, isFilled, maxColumns, tooWide } from "../table/Cells.js"
import type { Book, Sheet } from "./Book.js"
import { general } from "./numbers.js"
import * as Xml from "./Xml.js"
import { damaged } from "./Zip.js"

const maxMegabytes = 2000

/** "C7" is in column 2. */
const columnOf = (address: string): number => {
  let column = 0
  for (let at = 0; address.charCodeAt(at) >= 65; at++) column = column * 26 + (address.charCodeAt(at) & 31)
  return column - 1
}

/** Joining texts cannot give the number 0. */
const givesText = (formula: string): boolean => /^[^()]*&[^()]*$/.test(formula.replace(/"[^"]*"|'[^']*'/g, ""))

/**
 * Programs that write a formula without working it out save 0 or nothing as its result. `calculated` gathers the columns
 * where one has another result, and so a 0 is only in doubt.
 */
export const cellsOf = (
  { isUncalculated, strings, styles, zip }: Book,
  sheet: Sheet,
  calculated: Set<number>,
): Stream.Stream<Cells, InputError> =>
  Xml.walk<Cells>(zip, sheet.part, maxMegabytes, (emit) => {
    const inline = Xml.richText()
    let cells: Array<string> = []
    let flaws: Map<number, () => InputError> | undefined
    let zeros: Array<number> | undefined
    let [line, column, length, isHidden] = [0, -1, 0, false]
    let cell: Xml.Attributes = {}
    let stored: string | undefined
    let formula: string | undefined

    const lacksResult = (formula: string, { t = "n" }: Xml.Attributes): boolean => {
      if (t === "inlineStr") return false
      if (stored === undefined || (stored === "" && t !== "str")) return true
      const isZero = t === "n" && Number(stored) === 0
      if (!isZero && stored !== "") calculated.add(column)
      if (isZero && isUncalculated && calculated.has(column)) (zeros ??= []).push(column)
      return (isUncalculated && !calculated.has(column)) || (isZero && givesText(formula))
    }
    const noResult = (address: string, line: number) => (): InputError =>
      new InputError({
        place: { file: zip.name, line },
        problem: `the formula in cell ${address} has no saved result`,
        advice: "Open the workbook in a spreadsheet program, have it recalculated, and save it again.",
      })

    const textOf = ({ s = "0", t = "n" }: Xml.Attributes): string => {
      const style = styles[Number(s)]
      const styled = (text: string): string => (text && style?.text ? style.text(text) : text)
      if (t === "inlineStr") return styled(inline.take() || Xml.unescape(stored ?? ""))
      if (!stored) return ""
      if (t === "n") return (style?.number ?? general)(stored.trim())
      if (t === "b") return Xml.isOn(stored) ? "TRUE" : "FALSE"
      if (t === "d") return stored.replace(/(\.0+)?Z?$/, "").replace(/T00:00:00$/, "")
      if (t === "e") return stored
      const text = t === "s" ? strings[Number(stored)] : Xml.unescape(stored)
      if (text === undefined) throw damaged(zip.name, `a text in row ${line} is missing`)
      return styled(text)
    }

    return {
      open: (name, attributes) => {
        if (name === "c") {
          cell = attributes
          stored = undefined
          formula = undefined
          column = attributes.r ? columnOf(attributes.r) : column + 1
        } else if (name === "row") {
          const next = Number(attributes.r ?? line + 1)
          if (!(next > line)) throw damaged(zip.name, `its rows are out of order after row ${line}`)
          ;[cells, flaws, zeros, line, column, length] = [[], undefined, undefined, next, -1, 0]
          isHidden = Xml.isOn(attributes.hidden)
        } else inline.open(name, attributes)
      },
      close: (name, text) => {
        if (name === "v") stored = text
        else if (name === "f") formula = text
        else if (name === "c") {
          if (formula !== undefined && lacksResult(formula, cell))
            (flaws ??= new Map()).set(column, noResult(shown(cell.r ?? `${column + 1}`), line))
          const value = textOf(cell)
          if (value === "") return
          if (column < 0) throw damaged(zip.name, `a cell in row ${line} has no column`)
          if (column >= maxColumns) throw tooWide(zip.name, line)
          if ((length += value.length) > Scanner.maxRow) throw Scanner.rowTooLong(zip.name, line)
          cells[column] = value
        } else if (name !== "row") inline.close(name, text)
        else if (flaws || cells.some(isFilled)) emit({ cells, flaws, zeros, line, isHidden })
      },
    }
  })
