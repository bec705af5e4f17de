/** Items from an .xlsx workbook. Its sheet is streamed, like any other items file. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { InputError } from "../../text/InputError.js"
import * as Columns from "../Columns.js"
import type { File } from "../File.js"
import * as Header from "../table/Header.js"
import type { Options, Source } from "../Source.js"
import { filled } from "../table/Cells.js"
import * as Table from "../table/Table.js"
import * as Book from "./Book.js"
import { cellsOf } from "./cellsOf.js"
import * as Zip from "./Zip.js"

const namesOf = (sheets: ReadonlyArray<Book.Sheet>): string => Columns.listed(sheets.map(({ name }) => `"${name}"`))

const named = ({ sheets, zip }: Book.Book, name: string): Effect.Effect<Book.Sheet, InputError> => {
  const names = sheets.map((sheet) => sheet.name)
  const sheet = sheets[Columns.matches(name, names)[0] ?? Number(name) - 1]
  return sheet
    ? Effect.succeed(sheet)
    : new InputError({
        place: { file: zip.name },
        problem: `the workbook has no sheet "${Columns.shown(name)}"`,
        advice: `Give --sheet one of ${namesOf(sheets)}.${Columns.suggest(name, names)}`,
      })
}

const headerOf = (
  book: Book.Book,
  sheet: Book.Sheet,
  options: Options,
  calculated = new Set<number>(),
): Effect.Effect<Header.Header | undefined, InputError> =>
  cellsOf(book, sheet, calculated).pipe(
    Stream.mapAccum(0, (before, row) => {
      const length = row.cells.reduce((sum, cell = "") => sum + cell.length, before)
      return [length, { row, length }]
    }),
    Stream.takeUntil(({ length }) => length > 2 ** 20),
    Stream.take(Header.sampleRows),
    Stream.map(({ row }) => row),
    // If this sheet is chosen all the same, the flaw is reported when its rows are read.
    Stream.either,
    Stream.runCollect,
    Effect.flatMap((results) => {
      const [flaws, sample] = Chunk.separate(results)
      const rows = Chunk.toReadonlyArray(sample)
      const header = Header.find(
        rows.filter((row) => filled(row).length > 0),
        options,
      )
      const flaw = Option.getOrUndefined(Chunk.head(flaws)) ?? [...(rows[0]?.flaws?.values() ?? [])][0]?.()
      return header === undefined && flaw ? flaw : Effect.succeed(header)
    }),
  )

/** The one visible sheet that has rows and the job file's columns, and whether there was a choice. */
const choose = (
  book: Book.Book,
  options: Options,
): Effect.Effect<readonly [Book.Sheet | undefined, boolean], InputError> =>
  Effect.gen(function* () {
    const { header: given, wanted = [] } = options
    const visible = book.sheets.filter(({ isHidden }) => !isHidden)
    if (visible.length < 2) return [visible[0], book.sheets.length > 1]
    const used: Array<Book.Sheet> = []
    const fitting: Array<Book.Sheet> = []
    for (const sheet of visible) {
      const header = yield* headerOf(book, sheet, options)
      if (header === undefined) continue
      const names = new Set(filled(header.row).map(Columns.fold))
      used.push(sheet)
      if (given === false || wanted.every(({ name, required }) => !required || names.has(Columns.fold(name))))
        fitting.push(sheet)
    }
    // A list needs no header, so any sheet may hold it.
    if (fitting.length === 0 && wanted.every(Columns.isValue)) fitting.push(...used)
    if (fitting.length < 2) return [fitting[0] ?? used[0], used.length > 1]
    return yield* new InputError({
      place: { file: book.zip.name },
      problem: `the items could be in any of the sheets ${namesOf(fitting)}`,
      advice: "Name one with --sheet.",
    })
  })

export const read = (file: File, options: Options): Effect.Effect<Source, InputError> =>
  Effect.gen(function* () {
    const { name } = file
    const book = yield* Book.open(yield* Zip.open(file), !options.legacy)
    const [sheet, wasChoice] =
      options.sheet === undefined ? yield* choose(book, options) : [yield* named(book, options.sheet), false]
    const calculated = new Set<number>()
    const header = sheet && (yield* headerOf(book, sheet, options, calculated))
    if (options.header && !header) return yield* Header.absent(name, options.header)
    const layout = { format: "xlsx", sheet: sheet?.name } as const
    const notes = sheet && wasChoice ? [`read the sheet ${namesOf([sheet])}; for another, pass --sheet`] : []
    const hint =
      sheet && book.sheets.length > 1
        ? `That is in the sheet ${namesOf([sheet])}. With --sheet, choose among ${namesOf(book.sheets)}.`
        : undefined
    const source =
      sheet && header
        ? yield* Table.read({ name, layout, header, rows: cellsOf(book, sheet, calculated), hint }, options)
        : Table.empty(name, layout)
    return { ...source, notes: [...notes, ...source.notes] }
  })
