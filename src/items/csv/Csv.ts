/** Items from CSV and TSV files. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { InputError } from "../../text/InputError.js"
import * as Scanner from "../Scanner.js"
import type { Options, Source } from "../Source.js"
import { filled } from "../table/Cells.js"
import * as Header from "../table/Header.js"
import * as Table from "../table/Table.js"
import type { Text } from "../Text.js"
import { checker } from "./checker.js"
import * as Dialect from "./Dialect.js"
import { splitCsv } from "./splitCsv.js"

export const read = (text: Text, options: Options): Effect.Effect<Source, InputError> =>
  Effect.gen(function* () {
    const { name } = text
    const { dialect, header } = yield* Dialect.detect(text, options)
    const { delimiter } = dialect
    const layout = { format: delimiter === "\t" ? "tsv" : "csv", delimiter: Dialect.nameOf(delimiter) } as const
    const rows = Scanner.run(text.all, splitCsv(name, dialect))
    if (header === undefined) {
      const first = yield* Stream.runHead(rows)
      if (Option.isNone(first)) return Table.empty(name, layout)
      if (options.header) return yield* Header.absent(name, options.header)
      return yield* new InputError({
        place: { file: name, line: first.value.line },
        problem: "the header does not end within the limit of the first 1 MB",
      })
    }
    const hint =
      filled(header.row).length === 1 ? "If it has more columns, name what separates them with --delimiter." : ""
    const table = { name, layout, header, rows, hint, checker: checker(name, delimiter, options) }
    const source = yield* Table.read(table, options)
    return dialect.padded ? { ...source, notes: [...source.notes, "left out the spaces around cells"] } : source
  })
