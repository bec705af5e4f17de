/** The rows of one sheet, with every cell as text. */
import type * as Stream from "effect/Stream"
import { InputError } from "../../text/InputError.js"
import { shown } from "../Columns.js"
import { type Cells, isFilled } from "../Header.js"
import * as Scanner from "../Scanner.js"
import { maxColumns, tooWide } from "../Table.js"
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

export const cellsOf = ({ strings, styles, zip }: Book, sheet: Sheet): Stream.Stream<Cells, InputError> =>
  Xml.walk<Cells>(zip, sheet.part, maxMegabytes, (emit) => {
    const inline = Xml.richText()
    let cells: Array<string> = []
    let [line, column, length] = [0, -1, 0]
    let cell: Xml.Attributes = {}
    let stored: string | undefined
    let isFormula = false

    const textOf = ({ r = "", s = "0", t = "n" }: Xml.Attributes): string => {
      if (t === "inlineStr") return inline.take() || Xml.unescape(stored ?? "")
      if (isFormula && (stored === undefined || (stored === "" && t !== "str"))) {
        throw new InputError({
          place: { file: zip.name, line },
          problem: `the formula in cell ${shown(r) || column + 1} has no saved result`,
          advice: "Open the workbook in a spreadsheet program, and save it again.",
        })
      }
      if (!stored) return ""
      if (t === "n") return (styles[Number(s)] ?? general)(stored.trim())
      if (t === "b") return stored === "1" || stored === "true" ? "TRUE" : "FALSE"
      if (t === "d") return stored.replace(/(\.0+)?Z?$/, "").replace(/T00:00:00$/, "")
      const text = t === "s" ? strings[Number(stored)] : Xml.unescape(stored)
      if (text === undefined) throw damaged(zip.name, `a text in row ${line} is missing`)
      return text
    }

    return {
      open: (name, attributes) => {
        if (name === "c") {
          cell = attributes
          stored = undefined
          isFormula = false
          column = attributes.r ? columnOf(attributes.r) : column + 1
        } else if (name === "row") {
          const next = Number(attributes.r ?? line + 1)
          if (!(next > line)) throw damaged(zip.name, `its rows are out of order after row ${line}`)
          ;[cells, line, column, length] = [[], next, -1, 0]
        } else if (name === "f") isFormula = true
        else inline.open(name, attributes)
      },
      close: (name, text) => {
        if (name === "v") stored = text
        else if (name === "c") {
          const value = textOf(cell)
          if (value === "") return
          if (column < 0) throw damaged(zip.name, `a cell in row ${line} has no column`)
          if (column >= maxColumns) throw tooWide(zip.name, line)
          if ((length += value.length) > Scanner.maxRow) throw Scanner.rowTooLong(zip.name, line)
          cells[column] = value
        } else if (name !== "row") inline.close(name, text)
        else if (cells.some(isFilled)) emit({ cells, line })
      },
    }
  })
