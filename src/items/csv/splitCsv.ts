/**
 * Splits delimited text into cells. csv-parse takes over twice as long, and cannot both allow a stray quote and
 * report an unclosed one; the tests compare the two on well-formed files.
 */
import { InputError } from "../../text/InputError.js"
import * as Scanner from "../Scanner.js"
import { type Cells, isFilled, maxColumns, tooWide } from "../table/Cells.js"

export interface Dialect {
  /** One character. A line feed leaves each row in one piece. */
  readonly delimiter: string
  /** One character, or nothing if no cell is quoted. */
  readonly quote: string | undefined
  /** Whether spaces around cells are layout, as in `id, name`. */
  readonly padded: boolean
  /** Whether `="007"` is read as a spreadsheet shows it. Programs write a code so, for it to keep its zeros. */
  readonly unwraps?: boolean
  /** The first line that counts. */
  readonly from: number
}

/** The quote that ends a cell, passing over doubled ones, or -1. */
const closingQuote = (text: string, from: number, quote: string): number => {
  let at = text.indexOf(quote, from)
  while (at >= 0 && text[at + 1] === quote) at = text.indexOf(quote, at + 2)
  return at
}

/** Text that merely starts with a quotation, such as `"cats" or "dogs"`, unlike the broken `"say "hi" now"`. */
const isQuotation = (cell: string): boolean => /^"[^"]*[^"\s\\]"/.test(cell) && cell.split('"').length % 2 === 1

const isWrapped = (cell: string): boolean => cell[0] === "=" && /^="[^"]*"$/.test(cell)

const quoting =
  'A cell that starts with a quote must end with one, and a quote inside it is written twice: "5"" nail". If quotes are part of the text, pass --quote none.'

export const splitCsv =
  (file: string, { delimiter, from, padded, quote, unwraps }: Dialect): Scanner.Scanner<Cells> =>
  (emit) => {
    const doubled = `${quote}${quote}`
    let cells: Array<string> = []
    let flaws: Map<number, () => InputError> | undefined
    let rowLine = 0
    let rowLength = 0
    /** The earlier lines of a quoted cell that is still open. */
    let open: { joined: string; readonly recent: Array<string> } | undefined
    let openLine = 0

    const flaw = (problem: string, line = openLine): InputError =>
      new InputError({ place: { file, line }, problem, advice: quoting })
    const unclosed = (): InputError => flaw("a quote opens on this line and is never closed")
    const endOfCell = (text: string, at: number): number => {
      const end = text.indexOf(delimiter, at)
      return end < 0 ? text.length : end
    }

    /** Adds the cell that starts at `start` and gives its end, or -1 if it goes on in the next line. */
    const cell = (text: string, start: number, line: number): number => {
      let inside = start
      if (open === undefined) {
        if (padded) while (text[start] === " " && delimiter !== " ") start++
        if (quote === undefined || text[start] !== quote) {
          const end = endOfCell(text, start)
          cells.push(padded ? text.slice(start, end).trim() : text.slice(start, end))
          return end
        }
        inside = start + 1
        openLine = line
      }
      const close = closingQuote(text, inside, quote!)
      if (close < 0) {
        open ??= { joined: "", recent: [] }
        // Millions of short lines, kept one by one, would take many times their size.
        if (open.recent.push(text.slice(inside), "\n") > 2000) open.joined += open.recent.splice(0).join("")
        return -1
      }
      const end = endOfCell(text, close + 1)
      if (end === close + 1 || !isFilled(text.slice(close + 1, end))) {
        const last = text.slice(inside, close)
        const quoted = open ? open.joined + open.recent.join("") + last : last
        cells.push(quoted.includes(doubled) ? quoted.replaceAll(doubled, quote!) : quoted)
        open = undefined
      } else if (open) throw unclosed()
      else if (endOfCell(text, start) === end && isQuotation(text.slice(start, end))) cells.push(text.slice(start, end))
      else {
        const at = cells.push(text.slice(start, end)) - 1
        ;(flaws ??= new Map()).set(at, () => flaw(`cell ${at + 1} goes on after its closing quote`, line))
      }
      return end
    }

    const sink = Scanner.lines(file, (text, line) => {
      if (line < from) return
      if (open === undefined) [cells, flaws, rowLine, rowLength] = [[], undefined, line, 0]
      else rowLength++
      if ((rowLength += text.length) > Scanner.maxRow) {
        throw Scanner.rowTooLong(file, rowLine, `Perhaps the quote that opens on line ${openLine} is never closed.`)
      }
      for (let end = -1; end < text.length;) {
        if (cells.length === maxColumns) throw tooWide(file, rowLine)
        if ((end = cell(text, end + 1, line)) < 0) return
      }
      const isUnwrapped = unwraps && cells.some(isWrapped)
      if (isUnwrapped) cells = cells.map((cell) => (isWrapped(cell) ? cell.slice(2, -1) : cell))
      if (cells.some(isFilled))
        emit({ cells, flaws, isUnwrapped, line: rowLine, lastLine: line > rowLine ? line : undefined })
    })
    return {
      write: sink.write,
      end: () => {
        sink.end()
        if (open) throw unclosed()
      },
    }
  }
