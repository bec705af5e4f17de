/** `$parseJson`, `$parseJsonl`, `$parseCsv` and `$events`: text to values. */
import { parseJson as parse } from "../../http/View.js"
import { splitCsv } from "../../items/csv/splitCsv.js"
import { parseEvents } from "../../text/events.js"
import type { InputError } from "../../text/InputError.js"
import * as Json from "../../text/Json.js"
import * as Words from "../../text/Words.js"
import { unworkable } from "./Unworkable.js"

const mostValues = 5_000_000

/** The text is not quoted, since a cut could leave part of a secret in it. */
const json = (text: string, what: string): unknown => {
  try {
    return parse(text)
  } catch (error) {
    throw unworkable(error instanceof SyntaxError ? `${what} is not valid JSON` : (error as Error).message)
  }
}

const jsonLines = (text: string): Array<unknown> => {
  const excess = Json.excessOf(text)
  if (excess) throw unworkable(`the text of $parseJsonl ${excess}`)
  return text
    .split("\n")
    .flatMap((line, index) => (line.trim() === "" ? [] : [json(line, `line ${index + 1} for $parseJsonl`)]))
}

/** The commonest of the usual ones in the first line, outside quotes. */
export const delimiterOf = (text: string): string => {
  const line = text
    .slice(0, 65_536)
    .trimStart()
    .replace(/"[^"]*"/g, "")
    .split("\n", 1)[0]!
  return [",", "\t", ";"].reduce((best, one) => (line.split(one).length > line.split(best).length ? one : best))
}

const rowsOf = (text: string, delimiter: string): Array<ReadonlyArray<string>> => {
  const rows: Array<ReadonlyArray<string>> = []
  let values = 0
  const sink = splitCsv("", { delimiter, quote: '"', padded: false, from: 1 })(({ cells, flaws }) => {
    for (const flaw of flaws?.values() ?? []) throw flaw()
    if ((values += cells.length) > mostValues) throw unworkable("it makes more than the limit of 5,000,000 values")
    rows.push(cells.map((cell) => cell ?? ""))
  })
  try {
    sink.write(text.replace(/\r\n/g, "\n"))
    sink.end()
    return rows
  } catch (error) {
    const { place, problem } = error as Partial<InputError>
    throw problem === undefined ? error : unworkable(`line ${place?.line} for $parseCsv: ${problem}`)
  }
}

const csv = (text: string, hasHeader: unknown = true, delimiter: unknown = delimiterOf(text)): Array<unknown> => {
  if (typeof hasHeader !== "boolean" || typeof delimiter !== "string" || delimiter.length !== 1)
    throw unworkable(
      'after its text, $parseCsv takes true or false for a header, and then one character: $parseCsv(text, true, "|")',
    )
  const rows = rowsOf(text, delimiter)
  if (!hasHeader) return rows
  const names = rows.shift() ?? []
  const seen = new Set<string>()
  const repeated = names.find((name) => name !== "" && seen.size === seen.add(name).size)
  const wide = rows.findIndex((row) => row.slice(names.length).some(Boolean))
  if (repeated !== undefined || wide >= 0) {
    const problem =
      wide < 0
        ? `two columns are called "${Words.excerpt(repeated!, 40)}"`
        : `row ${wide + 1} has more cells than the header`
    throw unworkable(`${problem}. $parseCsv(text, false) gives each row as a list`)
  }
  return rows.map((row) => Object.fromEntries(row.slice(0, names.length).map((cell, index) => [names[index], cell])))
}

const ofText =
  (name: string, read: (text: string, ...more: ReadonlyArray<unknown>) => unknown) =>
  (text: unknown, ...more: ReadonlyArray<unknown>): unknown => {
    if (text === undefined || text === null) return text
    if (typeof text === "string") return read(text.replace(/^\ufeff/, ""), ...more)
    throw unworkable(`$${name} takes one text, and was given ${Array.isArray(text) ? "a list" : "another value"}`)
  }

export const parsers = {
  parseJson: ofText("parseJson", (text) => json(text, "the text for $parseJson")),
  parseJsonl: ofText("parseJsonl", jsonLines),
  parseCsv: ofText("parseCsv", csv),
  events: ofText("events", parseEvents),
}
