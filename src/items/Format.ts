/** Tells the format of an items file from its name and its content. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Path from "node:path"
import { InputError } from "../text/InputError.js"
import { isValue } from "./Columns.js"
import * as Dialect from "./csv/Dialect.js"
import type { File } from "./File.js"
import { parseOrNothing } from "./json/JsonItems.js"
import { afterAsides } from "./json/slips.js"
import type { Options } from "./Source.js"
import type { Text } from "./Text.js"

export type TextFormat = Exclude<NonNullable<Options["format"]>, "xlsx">

export const resave = "Save it as .xlsx or CSV."
const unpack = (program: string): string => `Unpack it first, or pipe it in: ${program} -dc FILE | bide run JOB -`
const extract = "Unpack it, and name the file or folder that has the items."

/** By their first bytes, in hexadecimal. */
const strangers = [
  [/^d0cf11e0/, "an .xls workbook, or one with a password", "Save it as .xlsx without a password, or as CSV."],
  [/^425a683.(314159265359|177245385090)/, "compressed with bzip2", unpack("bzip2")],
  [/^fd377a585a00/, "compressed with xz", unpack("xz")],
  [/^28b52ffd/, "compressed with Zstandard", unpack("zstd")],
  [/^04224d18/, "compressed with LZ4", unpack("lz4")],
  [/^1f(8b|9d)/, "compressed twice, or with compress", unpack("gzip")],
  [/^377abcaf271c/, "a 7-Zip archive", extract],
  [/^526172211a07/, "a RAR archive", extract],
  [/^.{514}7573746172(00|2020)/, "a tar archive", extract],
  [/^53514c69746520666f726d6174/, "an SQLite database", "Export the items: sqlite3 -csv -header FILE 'SELECT ...'"],
  [/^255044462d/, "a PDF document", "Export the items as .xlsx or CSV."],
  [/^7b5c727466/, "an RTF document", "Save it as plain text."],
  [/^5041523115/, "a Parquet file", resave],
  [/^4152524f5731/, "an Arrow or Feather file", resave],
] as const

/** Refuses the formats that are known and not read. */
export const isWorkbook = ({ name, read }: File): Effect.Effect<boolean, InputError> =>
  Effect.flatMap(read(0, 265), (bytes) => {
    const start = bytes.toString("hex")
    const stranger = strangers.find(([magic]) => magic.test(start))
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

export const guess = (text: Text, options: Options): Effect.Effect<Guess, InputError> =>
  Effect.gen(function* () {
    const { delimiter, header: given, wanted = [] } = options
    const extension = Path.extname(text.name.replace(/\.gz$/i, "")).slice(1).toLowerCase()
    const start = text.head.trimStart()
    const lines = start.split("\n", 100).filter((line) => line.trim() !== "")
    const place = { file: text.name }

    // Neither "[draft] title" nor "{name}" is JSON.
    const json = options.legacy ? start : afterAsides(start)
    const [first = ""] = json.split("\n", 1)
    const looksLikeJson = /^(\{\s*["}]|\[\s*(\{\s*["}]|["[\]]|$))/.test(json) || (json[0] === "[" && isJson(first))
    const isLongArray = /^\[\s*-?\d[\d.]*\s*,/.test(json)
    if (looksLikeJson || isLongArray || ["json", "jsonl", "ndjson"].includes(extension)) {
      const isOneLine = json[0] === "{" && ["jsonl", "ndjson"].includes(extension)
      const hasMore = afterAsides(json.slice(first.length)) !== ""
      return { format: isOneLine || (hasMore && isJson(first)) ? "jsonl" : "json" }
    }
    if (/^<(\?xml|!doctype|html|table)/i.test(start)) {
      const advice = `${resave} If each line is an item, pass --format list.`
      return yield* new InputError({ place, problem: "this file is HTML or XML", advice })
    }
    if (extension === "tsv" || extension === "tab") return { format: "tsv" }
    if (extension === "csv" || (delimiter ?? given) !== undefined) return { format: "csv" }
    if (wanted.some((column) => column.required && !isValue(column))) return { format: "csv" }

    const table = yield* Effect.either(Dialect.detect(text, options))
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
