/** Items from CSV and TSV files. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { InputError } from "../text/InputError.js"
import * as Words from "../text/Words.js"
import * as Columns from "./Columns.js"
import * as Dialect from "./Dialect.js"
import { type Cells, filled, type Header, isFilled } from "./Header.js"
import * as Scanner from "./Scanner.js"
import type { Source, Wanted } from "./Source.js"
import { splitCsv } from "./splitCsv.js"
import * as Table from "./Table.js"
import type { Text } from "./Text.js"

/** Refuses a row whose cells may be under the wrong names. */
const checker = (file: string, header: Header, delimiter: string, wanted: ReadonlyArray<Wanted>) => {
  const names = header.row.cells.map((cell) => Columns.fold(cell ?? ""))
  const width = names.length
  // An empty cell too many is harmless only if every row has it. In a single row, it may have been pushed there.
  const widest = Math.max(width, Math.min(...header.below.map(({ cells }) => cells.length), Table.maxColumns))
  const allowed = header.below.length > 0 ? widest : width
  const needsMore = wanted.some(({ name, required }) => required && names.indexOf(Columns.fold(name)) > 0)
  const isStray = (cell: string): boolean =>
    needsMore ||
    /^(#|```)/.test(cell) ||
    Object.values(Dialect.usual).some((other) => cell.split(other, width + 1).length === width)
  const word = Dialect.nameOf(delimiter)
  const otherwise = width === 1 ? "If the file has one column, pass --delimiter none" : "For another, pass --delimiter"

  return ({ cells, line }: Cells): void => {
    if (cells.length === width) return
    const refusal = (advice: string): InputError =>
      new InputError({
        place: { file, line, source: Words.printable(Words.excerpt(cells.slice(0, 200).join(delimiter))) },
        problem: `this row has ${Words.count(cells.length, "cell")}, but the header has ${width}`,
        advice,
      })
    if (cells.length > allowed || cells.slice(width).some(isFilled)) {
      throw refusal(`Put a cell that holds the delimiter (${word}) in double quotes. ${otherwise}.`)
    }
    if (cells.length === 1 && isStray(cells[0]!)) {
      throw refusal(`Remove the line if it is not an item. Otherwise put the delimiter (${word}) between its cells.`)
    }
  }
}

export const read = (text: Text, options: Dialect.Options): Effect.Effect<Source, InputError> =>
  Effect.gen(function* () {
    const { name } = text
    const { wanted } = options
    const { dialect, header } = yield* Dialect.detect(text, options)
    const rows = Scanner.run(text.all, splitCsv(name, dialect))
    if (header === undefined) {
      const first = yield* Stream.runHead(rows)
      if (Option.isNone(first)) return Table.empty(name)
      return yield* new InputError({
        place: { file: name, line: first.value.line },
        problem: "the header does not end within the limit of the first 1 MB",
      })
    }
    const hint =
      wanted.every((column) => Columns.fold(column.name) === "value") && header.matched === 0
        ? "If the file is a list with no header, pass --format list."
        : filled(header.row).length === 1
          ? "If it has more, name what separates them with --delimiter."
          : undefined
    const check = checker(name, header, dialect.delimiter, wanted)
    const source = yield* Table.read({ name, header, rows, wanted, hint, check })
    return dialect.padded ? { ...source, notes: [...source.notes, "left out the spaces around cells"] } : source
  })
