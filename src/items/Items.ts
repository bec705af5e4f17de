/** Reads items from files as people save them. docs/items.md gives the rules. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { InputError } from "../text/InputError.js"
import * as Csv from "./Csv.js"
import * as File from "./File.js"
import * as Format from "./Format.js"
import * as JsonItems from "./JsonItems.js"
import * as List from "./List.js"
import type { Source, Wanted } from "./Source.js"
import * as Table from "./Table.js"
import * as Text from "./Text.js"

export { type Format, formats } from "./Format.js"
export type { Row, Source, Wanted } from "./Source.js"

/** Whatever is left out is detected. */
export interface Options {
  readonly format?: Format.Format | undefined
  readonly encoding?: string | undefined
  /** One character, or a name such as "tab". */
  readonly delimiter?: string | undefined
  /** A sheet's name, or its number from 1. */
  readonly sheet?: string | undefined
  /** The columns that the job file uses. They help to find the header, and items get their spelling. */
  readonly wanted?: ReadonlyArray<Wanted> | undefined
}

const readText = (
  text: Text.Text,
  format: Format.TextFormat,
  delimiter: string | undefined,
  wanted: ReadonlyArray<Wanted>,
): Effect.Effect<Source, InputError> => {
  switch (format) {
    case "csv":
    case "tsv":
      return Csv.read(text, { delimiter, isTsv: format === "tsv", wanted })
    case "json":
    case "jsonl":
      return Effect.succeed(JsonItems.read(text, format === "json", wanted))
    case "list":
      return List.read(text, wanted)
  }
}

/** Opens a file, or standard input for "-". Closing the scope closes the file and removes the copy of a pipe. */
export const open = (path: string, options: Options = {}): Effect.Effect<Source, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    const { delimiter, encoding, format, sheet, wanted = [] } = options
    const file = yield* File.open(path)
    const refusal = (problem: string, advice: string): InputError =>
      new InputError({ place: { file: file.name }, problem, advice })

    if (yield* Format.isWorkbook(file)) {
      if (format !== undefined && format !== "xlsx") {
        return yield* refusal(`this file is a workbook or another zip archive, not ${format}`, "Leave out --format.")
      }
      const Workbook = yield* Effect.promise(() => import("./xlsx/Workbook.js"))
      return yield* Workbook.read(file, sheet, wanted)
    }
    if (format === "xlsx" || sheet !== undefined) {
      return yield* refusal("this file is not a workbook", `Leave out ${format === "xlsx" ? "--format" : "--sheet"}.`)
    }

    const text = yield* Text.of(file, encoding)
    if (text.isShort && text.head.trim() === "") return Table.empty(file.name)
    const guess: Format.Guess = format ? { format } : yield* Format.guess(text, delimiter, wanted)
    const source = yield* readText(text, guess.format, delimiter ?? guess.delimiter, wanted)
    return { ...source, notes: [...text.notes, ...(guess.note ? [guess.note] : []), ...source.notes] }
  })
