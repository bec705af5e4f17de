/** Tells the format of an items file from its name and its content. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Path from "node:path"
import { InputError } from "../text/InputError.js"
import * as Dialect from "./Dialect.js"
import type { File } from "./File.js"
import { parseOrNothing } from "./JsonItems.js"
import { isValue } from "./List.js"
import type { Wanted } from "./Source.js"
import type { Text } from "./Text.js"

export const formats = ["csv", "tsv", "jsonl", "json", "list", "xlsx"] as const
export type Format = (typeof formats)[number]
export type TextFormat = Exclude<Format, "xlsx">

const resave = "Save it as .xlsx or CSV."
const strangers = [
  ["d0cf11e0", "an .xls workbook, or one with a password", "Save it as .xlsx without a password, or as CSV."],
  ["1f8b", "compressed with gzip", "Unpack it first, or pipe it in: gunzip -c FILE | bide run JOB -"],
  ["255044462d", "a PDF document", "Export the items as .xlsx or CSV."],
  ["7b5c727466", "an RTF document", "Save it as plain text."],
  ["5041523115", "a Parquet file", resave],
] as const

/** Refuses the formats that are known and not read. */
export const isWorkbook = ({ name, read }: File): Effect.Effect<boolean, InputError> =>
  Effect.flatMap(read(0, 8), (bytes) => {
    const start = bytes.toString("hex")
    const stranger = strangers.find(([magic]) => start.startsWith(magic))
    return stranger
      ? new InputError({ place: { file: name }, problem: `this file is ${stranger[1]}`, advice: stranger[2] })
      : Effect.succeed(/^504b(0304|0506)/.test(start))
  })

const isJson = (line: string): boolean => parseOrNothing(line) !== undefined

export interface Guess {
  readonly format: TextFormat
  readonly delimiter?: string | undefined
  readonly note?: string
}

export const guess = (
  text: Text,
  delimiter: string | undefined,
  wanted: ReadonlyArray<Wanted>,
): Effect.Effect<Guess, InputError> =>
  Effect.gen(function* () {
    const extension = Path.extname(text.name).slice(1).toLowerCase()
    const start = text.head.trimStart()
    const lines = start.split("\n", 100).filter((line) => line.trim() !== "")
    const [first = ""] = lines
    const place = { file: text.name }

    // Neither "[draft] title" nor "{name}" is JSON.
    const looksLikeJson = /^(\{\s*["}]|\[\s*(\{\s*["}]|["[\]]|$))/.test(start) || (start[0] === "[" && isJson(first))
    const isLongArray = /^\[\s*-?\d[\d.]*\s*,/.test(start)
    if (looksLikeJson || isLongArray || ["json", "jsonl", "ndjson"].includes(extension)) {
      return { format: lines.length > 1 && isJson(first) ? "jsonl" : "json" }
    }
    if (/^<(\?xml|!doctype|html|table)/i.test(start)) {
      const advice = `${resave} If each line is an item, pass --format list.`
      return yield* new InputError({ place, problem: "this file is HTML or XML", advice })
    }
    if (extension === "tsv" || extension === "tab") return { format: "tsv" }
    if (extension === "csv" || delimiter !== undefined) return { format: "csv" }
    if (wanted.some((column) => column.required && !isValue(column))) return { format: "csv" }

    const table = yield* Effect.either(Dialect.detect(text, { isTsv: false, wanted }))
    if (Either.isRight(table)) {
      const { header } = table.right
      const isWide = Dialect.width(table.right) > 1
      if (header && header.matched > 0 && isWide && Dialect.fit(table.right) > 0.5) return { format: "csv" }
      if (header?.above.length === 0 && header.matched > 0 && !isWide) {
        const note = "took the first line for a header; if it is an item, pass --format list"
        return { format: "csv", delimiter: "none", note }
      }
    }
    // A job that names no column takes any item, so nothing would catch a wrong guess.
    if (!wanted.some(isValue) && (Either.isLeft(table) || Dialect.fit(table.right) > 0.5)) {
      return { format: "csv", note: "read as a table with a header; if each line is an item, pass --format list" }
    }
    if (extension !== "txt" && lines.length > 0 && lines.every((line) => line[0] === '"' && isJson(line))) {
      return yield* new InputError({
        place,
        problem: "the format is unclear: every line is in quotes",
        advice: "Pass --format jsonl to drop the quotes, or --format list to keep them.",
      })
    }
    const note = "read as a list, with each line as item.value; if it has a header, pass --format csv"
    return wanted.some(isValue) ? { format: "list" } : { format: "list", note }
  })
