/** Works out how a delimited file is written, by reading its start in each way that it might be. */
import * as Effect from "effect/Effect"
import * as Order from "effect/Order"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import * as Header from "../table/Header.js"
import type { Options } from "../Source.js"
import { type Cells, filled } from "../table/Cells.js"
import { type Dialect, splitCsv } from "./splitCsv.js"
import type { Text } from "../Text.js"

/** The delimiters that are tried, by the names that `--delimiter` knows. */
export const usual = { comma: ",", semicolon: ";", tab: "\t", bar: "|" } as const
const names = new Map(Object.entries({ ...usual, "\\t": "\t", pipe: "|", space: " ", none: "\n" }))

export const nameOf = (delimiter: string): string => [...names].find(([, char]) => char === delimiter)?.[0] ?? delimiter

const fromFlag = (flag: string): Effect.Effect<string, InputError> => {
  const delimiter = names.get(flag.toLowerCase()) ?? flag
  return delimiter.length === 1 && delimiter !== '"'
    ? Effect.succeed(delimiter)
    : new InputError({
        problem: `"${Words.printable(flag)}" cannot be a delimiter`,
        advice: "Give --delimiter one character, or comma, semicolon, tab, bar, space or none.",
      })
}

export interface Reading {
  readonly dialect: Dialect
  /** Nothing if the start of the file has no whole row. */
  readonly header: Header.Header | undefined
}

const quotes = { double: '"', single: "'", none: undefined } as const

const sample = ({ head, isShort, name }: Text, dialect: Dialect): ReadonlyArray<Cells> => {
  const rows: Array<Cells> = []
  const sink = splitCsv(name, dialect)((row) => rows.push(row))
  try {
    let at = 0
    while (at < head.length && rows.length < Header.sampleRows) sink.write(head.slice(at, (at += 4096)))
    if (isShort && at >= head.length) sink.end()
  } catch (error) {
    // If this reading is chosen all the same, the flaw is reported when the rows are read.
    if (!(error instanceof InputError)) throw error
  }
  return rows
}

const reading = (text: Text, delimiter: string, from: number, options: Options): Reading => {
  const quote = quotes[options.quote ?? "double"]
  const unwraps = options.quote === undefined && !options.legacy
  const read = (padded: boolean): Reading => {
    const dialect = { delimiter, from, padded, quote, unwraps }
    return { dialect, header: Header.find(sample(text, dialect), options) }
  }
  const plain = read(false)
  if (plain.header === undefined) return plain
  // One space in a header is a slip. A space at each of its delimiters, and in the rows too, is layout.
  const { row } = plain.header
  const below = plain.header.below.filter(({ cells }) => options.legacy || cells.length > 1)
  const hasSpaces = ({ cells }: Cells): boolean => cells.some((cell = "") => /^ | $/.test(cell))
  const isLaidOut =
    row.cells.length > 1 &&
    row.cells.every((cell, at) => at === 0 || !cell || cell[0] === " " || row.cells[at - 1]!.endsWith(" "))
  return isLaidOut && hasSpaces(row) && below.filter(hasSpaces).length * 2 >= below.length ? read(true) : plain
}

export const width = ({ header }: Reading): number => (header ? filled(header.row).length : 0)

/** The share of the sampled rows that have as many cells as a header of several. */
export const fit = (reading: Reading): number => {
  if (reading.header === undefined || width(reading) < 2) return 0
  const { below, row } = reading.header
  return (1 + below.filter(({ cells }) => cells.length === row.cells.length).length) / (1 + below.length)
}

const merit = ({ legacy }: Options): Order.Order<Reading> =>
  Order.combineAll<Reading>([
    Order.mapInput(Order.number, ({ header }) => header?.matched ?? -1),
    // Where files with different delimiters were joined, the first is no title of the second.
    Order.mapInput(Order.number, ({ header }) => (header && header.matched > 1 && !legacy ? -header.row.line : 0)),
    Order.mapInput(Order.number, fit),
    Order.mapInput(Order.number, ({ header }) => header?.below.length ?? 0),
  ])

export const detect = (text: Text, options: Options): Effect.Effect<Reading, InputError> =>
  Effect.gen(function* () {
    const { delimiter } = options
    const isTsv = options.format === "tsv"
    const declared = /^"?sep=(.)"?[,;\t| ]*(?:\n|$)/i.exec(text.head)?.[1]
    const read = (delimiter: string): Reading => reading(text, delimiter, declared === undefined ? 1 : 2, options)
    if (delimiter !== undefined) return read(yield* fromFlag(delimiter))
    if (declared !== undefined) return read(declared)

    const delimiters = new Set([isTsv ? usual.tab : usual.comma, ...Object.values(usual)])
    const byMerit = merit(options)
    const readings = [...delimiters].map(read).sort(Order.reverse(byMerit))
    const [best, next] = readings as [Reading, Reading]
    // Under a wrong delimiter, even a broken header or an empty row passes for the name of a single column.
    if (width(best) === 1 && best.header?.matched === 0) return readings.find(({ header }) => !header) ?? best
    const isTie = byMerit(best, next) === 0 && width(best) > 1 && !(isTsv && best.dialect.delimiter === usual.tab)
    if (!isTie) return best
    const both = [best, next].map(({ dialect }) => nameOf(dialect.delimiter))
    return yield* new InputError({
      place: { file: text.name, line: best.header?.row.line },
      problem: `the delimiter is unclear: a ${both[0]} and a ${both[1]} fit equally well`,
      advice: `Pass ${both.map((name) => `--delimiter ${name}`).join(" or ")}.`,
    })
  })
