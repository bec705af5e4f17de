/** Turns the text of a result into lines. What cannot be read is passed on as such, and the reading goes on. */
import { splitCsv } from "../../items/csv/splitCsv.js"
import type { Scanner, Sink } from "../../items/Scanner.js"
import { InputError } from "../../text/InputError.js"
import * as Json from "../../text/Json.js"

/** `number` counts from 1, and `size` is in characters. */
export type Scanned = { readonly number: number; readonly size: number } & (
  | { readonly value: unknown; readonly flaw?: undefined }
  | {
      /** Completes "line 3 ...". */
      readonly flaw: string
    }
)

const longestLine = 64_000_000
/** A shorter text cannot nest deep enough to do harm, and looking takes longer than parsing. */
const harmless = 4096

/** A line past the limit comes without its text. */
const eachLine = (each: (text: string | undefined, number: number, isEnded: boolean) => void): Sink => {
  let held: string | undefined = ""
  let number = 0
  const joined = (more: string): string | undefined =>
    held === undefined || held.length + more.length > longestLine ? undefined : held + more
  return {
    write: (text) => {
      let from = 0
      for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", (from = end + 1))) {
        each(joined(text.slice(from, end)), ++number, true)
        held = ""
      }
      held = joined(text.slice(from))
    },
    end: () => void (held !== "" && each(held, ++number, false)),
  }
}

const tooLong = "is longer than the limit of 64,000,000 characters"
export const cutOff = "is cut off"

export const jsonLines: Scanner<Scanned> = (emit) =>
  eachLine((text, number, isEnded) => {
    if (text === undefined) return emit({ number, size: 0, flaw: tooLong })
    if (text.trim() === "") return
    const size = text.length
    const excess = size > harmless && Json.excessOf(text)
    if (excess) return emit({ number, size, flaw: excess })
    try {
      emit({ number, size, value: Json.parse(text) })
    } catch {
      emit({ number, size, flaw: isEnded ? "is not valid JSON" : cutOff })
    }
  })

export interface Table {
  readonly delimiter: string
  /** Missing until the header has been read. */
  columns: ReadonlyArray<string> | undefined
}

/** What the first row is: data, the header, or on a later page perhaps the header once more. */
export type Opening = "data" | "header" | "either"

export const table =
  (shape: Table, opening: Opening): Scanner<Scanned> =>
  (emit) => {
    /** The lines that the splitter has had since its last row. */
    let pending: Array<string> = []
    /** How many lines came before the splitter's first, and before those that are pending. */
    let [base, passed] = [0, 0]
    let isFirst = true
    let isEnded = true

    const take = (cells: ReadonlyArray<string>, number: number, flaw: string | undefined): void => {
      const size = pending.reduce((sum, line) => sum + line.length, 0)
      passed += pending.splice(0).length
      const names = shape.columns
      const isHeader =
        isFirst && opening !== "data" && (opening === "header" || cells.every((cell, at) => cell === names?.[at]))
      isFirst = false
      if (isHeader || names === undefined) return void (shape.columns ??= cells)
      if (flaw) return emit({ number, size, flaw: `cannot be read: ${flaw}` })
      if (cells.slice(names.length).some(Boolean))
        return emit({ number, size, flaw: "has more cells than there are columns" })
      if (!isEnded && opening !== "data" && cells.length < names.length) return emit({ number, size, flaw: cutOff })
      const value = Object.fromEntries(cells.slice(0, names.length).map((cell, at) => [names[at], cell]))
      emit({ number, size, value })
    }

    const fresh = (): Sink =>
      splitCsv("", { delimiter: shape.delimiter, quote: '"', padded: false, from: 1 })(({ cells, flaws, line }) =>
        take(
          cells.map((cell) => cell ?? ""),
          base + line,
          flaws?.values().next().value?.().problem,
        ),
      )
    let splitter = fresh()

    /** Gives up the line at which the splitter has stumbled, and begins again after it. Tells whether it had to. */
    const isSpoilt = (work: () => void, flaw?: string): boolean => {
      try {
        return (work(), false)
      } catch (error) {
        if (!(error instanceof InputError)) throw error
        const number = base + error.place!.line!
        const rest = pending.slice(number - passed)
        emit({ number, size: 0, flaw: flaw ?? `cannot be read: ${error.problem}` })
        ;[base, passed, pending, splitter] = [number, number, [], fresh()]
        for (const line of rest) feed(line)
        return true
      }
    }
    const feed = (line: string): void => {
      pending.push(line)
      isSpoilt(() => splitter.write(`${line}\n`))
    }

    const lines = eachLine((text, number, hasEnd) => {
      isEnded = hasEnd
      if (text === undefined) emit({ number, size: 0, flaw: tooLong })
      feed(text?.replace(/\r$/, "") ?? "")
    })
    return {
      write: lines.write,
      end: () => {
        lines.end()
        while (isSpoilt(() => splitter.end(), cutOff));
      },
    }
  }
