/** Reads items from files as people save them. docs/items.md gives the rules. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { createHash } from "node:crypto"
import { InputError } from "../text/InputError.js"
import * as Csv from "./csv/Csv.js"
import * as File from "./File.js"
import * as Folder from "./Folder.js"
import * as Format from "./Format.js"
import * as JsonItems from "./json/JsonItems.js"
import * as List from "./List.js"
import type { Options, Row, Source } from "./Source.js"
import * as Table from "./table/Table.js"
import * as Text from "./Text.js"

export type { Findings, Layout, Options, Row, Source, Wanted } from "./Source.js"

const readers: Record<Format.TextFormat, (text: Text.Text, options: Options) => Effect.Effect<Source, InputError>> = {
  csv: Csv.read,
  tsv: Csv.read,
  json: (text, options) => Effect.succeed(JsonItems.read(text, options)),
  jsonl: (text, options) => Effect.succeed(JsonItems.read(text, options)),
  list: List.read,
}

const read = (file: File.File, options: Options): Effect.Effect<Source, InputError> =>
  Effect.gen(function* () {
    const { delimiter, encoding, format, sheet } = options
    const refusal = (problem: string, advice: string): InputError =>
      new InputError({ place: { file: file.name }, problem, advice })

    if (yield* Format.isWorkbook(file)) {
      if (format !== undefined && format !== "xlsx") {
        return yield* refusal(`this file is a workbook or another zip archive, not ${format}`, "Leave out --format.")
      }
      const Workbook = yield* Effect.promise(() => import("./xlsx/Workbook.js"))
      return yield* Workbook.read(file, options)
    }
    if (format === "xlsx" || sheet !== undefined) {
      return yield* refusal("this file is not a workbook", `Leave out ${format === "xlsx" ? "--format" : "--sheet"}.`)
    }

    const text = yield* Text.of(file, encoding)
    if (text.isShort && text.head.trim() === "") return Table.empty(file.name, { format: format ?? "list" })
    const guess: Format.Guess = format ? { format } : yield* Format.guess(text, options)
    const source = yield* readers[guess.format](text, {
      ...options,
      format: guess.format,
      delimiter: delimiter ?? guess.delimiter,
    })
    return { ...source, notes: [...text.notes, ...(guess.note ? [guess.note] : []), ...source.notes] }
  })

const stampOf = ({ bytes, name }: File.File, options: Options): Effect.Effect<string, InputError> =>
  Effect.suspend(() =>
    Stream.runFold(bytes, createHash("sha256").update(JSON.stringify([name, options])), (hash, piece) =>
      hash.update(piece),
    ),
  ).pipe(Effect.map((hash) => hash.digest("hex")))

/**
 * Opens a file, a folder of files, or standard input for "-". Closing the scope closes the file, and removes the copy
 * of a pipe or of a gzipped file. Interruption leaves nothing behind.
 */
export const open = (path: string, options: Options = {}): Effect.Effect<Source, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    if (yield* Folder.isFolder(path)) return yield* Folder.read(path, options)
    const file = yield* File.open(path)
    const legacy = read(file, { ...options, legacy: true, header: undefined, quote: undefined })
    return {
      ...(yield* read(file, options)),
      stamp: stampOf(file, options),
      legacyRows: Stream.unwrap(Effect.map(legacy, ({ rows }) => rows)),
    }
  })

/** The items of a file, which is open for as long as the stream runs. `open` also tells their lines, and what it guessed. */
export const stream = (path: string, options?: Options): Stream.Stream<Row["item"], InputError> =>
  Stream.unwrapScoped(Effect.map(open(path, options), ({ rows }) => Stream.map(rows, ({ item }) => item)))

/**
 * The bytes of an .xlsx workbook with these rows under a frozen header. Texts stay texts, and objects become JSON. Past
 * Excel's limits it adds sheets or cuts a cell, and logs a warning. Interrupted, it gives no workbook that opens.
 */
export const toWorkbook = <E, R>(
  names: ReadonlyArray<string>,
  rows: Stream.Stream<ReadonlyArray<unknown>, E, R>,
): Stream.Stream<Uint8Array, E, R> =>
  Stream.unwrap(Effect.promise(async () => (await import("./xlsx/write.js")).toWorkbook(names, rows)))
