/** What `bide check` says of an items file. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { listed } from "../../items/Columns.js"
import type * as Items from "../../items/Items.js"
import type { InputError } from "../../text/InputError.js"
import * as Json from "../../text/Json.js"
import * as Words from "../../text/Words.js"

export const understood = (source: Items.Source, count: number): Effect.Effect<string, InputError> =>
  Effect.gen(function* () {
    const { columns, delimiter, format, header, sheet } = source.layout
    const show = Option.match({
      onNone: () => undefined,
      onSome: ({ item, line }: Items.Row) =>
        `${format === "folder" ? "" : `line ${line}: `}${Words.excerpt(Json.stringify(item), 300)}`,
    })
    const first = show(yield* Stream.runHead(source.rows))
    const last = count > 1 ? show(yield* Stream.runLast(source.rows)) : undefined
    const { leftOut } = yield* source.findings
    const facts = {
      Format: format === "csv" ? `csv, with the delimiter ${delimiter}` : format,
      Sheet: sheet,
      Header: header === undefined ? undefined : header ? `line ${header}` : "none",
      Columns: columns && listed(columns),
      Items: count.toLocaleString("en-US"),
      "Left out": leftOut.join("; ") || "nothing",
      First: first,
      Last: last,
    }
    return Object.entries(facts)
      .flatMap(([name, fact]) => (fact === undefined ? [] : `  ${name.padEnd(10)}${fact}\n`))
      .join("")
  })
