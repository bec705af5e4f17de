/** Items from JSON Lines and from a JSON array. */
import * as Lossless from "lossless-json"
import { InputError } from "../../text/InputError.js"
import * as Json from "../../text/Json.js"
import * as Words from "../../text/Words.js"
import * as Columns from "../Columns.js"
import * as Remarks from "../Remarks.js"
import * as Scanner from "../Scanner.js"
import type { Options, Row, Source, Wanted } from "../Source.js"
import * as Frames from "./frames.js"
import * as Slips from "./slips.js"
import { type Piece, splitJson } from "./splitJson.js"
import type { Text } from "../Text.js"

/** For guessing, where text that is not JSON is no error. */
export const parseOrNothing = (text: string): unknown => {
  try {
    return Json.excessOf(text) ? undefined : JSON.parse(text)
  } catch {
    return undefined
  }
}

const adviceOn = (text: string, source: string): string | undefined => {
  if (/^\s*(#|\/[/*])/.test(source)) return "JSON has no comments. Remove this one."
  if (/[:,[]\s*-?(NaN|Infinity)/.test(source))
    return "JSON has no NaN or Infinity. Write null, or put the word in quotes."
  return /^[[{"]/.test(text) ? undefined : "If the file is not JSON, say what it is with --format."
}

const positionIn = (message: string): number | undefined => {
  const digits = /at position (\d+)/.exec(message)?.[1]
  return digits === undefined ? undefined : Number(digits)
}

/** For a token that cannot begin a value, such as NaN, the runtime gives no position. */
const endOfStrayToken = (text: string): number => {
  try {
    Lossless.parse(text, null, { onDuplicateKey: () => undefined })
    return 0
  } catch (error) {
    return (positionIn((error as Error).message) ?? -1) + 1
  }
}

const malformed = (file: string, { line, text }: Piece, { message }: SyntaxError): InputError => {
  const before = text.slice(0, positionIn(message) ?? endOfStrayToken(text)).trimEnd()
  const start = before.lastIndexOf("\n") + 1
  const source = text.slice(start, start + 200).split("\n", 1)[0]!
  // The runtime's own quotation of the text is left out, since the line is shown.
  const cause = message.replace(/( in JSON)? at position \d+.*|, (\.\.\.)?".* is not valid JSON$/s, "")
  return new InputError({
    place: { file, line: line + before.split("\n").length - 1, source: Words.printable(source) },
    problem: `this is not valid JSON: ${Words.printable(cause.replace(/^./, (first) => first.toLowerCase()))}`,
    advice: adviceOn(text, source),
  })
}

/** The field of `item` that holds what look like items themselves. */
const listIn = (item: Row["item"]): string | undefined =>
  Object.keys(item).find((name) => Array.isArray(item[name]) && Json.isObject(item[name][0]))

const lacking = (file: string, { item, line }: Row, { name, place }: Wanted): InputError => {
  const names = Object.keys(item)
  const list = listIn(item)
  return new InputError({
    place: { file, line },
    problem: `this item has no field "${name}"`,
    advice: [
      place?.line === undefined ? "The job file uses it." : `The job file uses it at ${place.file}:${place.line}.`,
      names.length > 0 ? ` The item has ${Columns.listed(names)}.${Columns.suggest(name, names)}` : "",
      list === undefined ? "" : ` If the items are in "${Columns.shown(list)}", save that array on its own.`,
    ].join(""),
  })
}

type Renaming = ReadonlyArray<readonly [to: string, from: string]>

/** Each field's name in the job file's spelling, and its name in `row`. Nothing if they are the same throughout. */
const spellings = (file: string, row: Row, wanted: ReadonlyArray<Wanted>): Renaming | undefined => {
  const names = Object.keys(row.item)
  const used = new Map<string, Array<string>>()
  for (const column of wanted) {
    const found = Columns.matches(column.name, names).map((index) => names[index]!)
    if (found.length > 1) {
      throw new InputError({
        place: { file, line: row.line },
        problem: `the fields ${Columns.listed(found)} could each be "${column.name}"`,
        advice: "Spell the name as one of them in the job file.",
      })
    }
    const [name] = found
    if (name !== undefined) used.set(name, [...(used.get(name) ?? []), column.name])
    else if (column.required) throw lacking(file, row, column)
  }
  const renaming = names.flatMap((from) => (used.get(from) ?? [from]).map((to) => [to, from] as const))
  return renaming.some(([to, from]) => to !== from) ? renaming : undefined
}

/** Matching names is slow, and most rows have the same ones as the row before. */
const respeller = (file: string, wanted: ReadonlyArray<Wanted>): ((row: Row) => Row) => {
  let known: ReadonlyArray<string> | undefined
  let renaming: Renaming | undefined
  return (row) => {
    if (wanted.every(({ name }) => Object.hasOwn(row.item, name))) return row
    const names = Object.keys(row.item)
    if (names.length !== known?.length || known.some((name, at) => name !== names[at])) {
      renaming = spellings(file, row, wanted)
      known = names
    }
    if (renaming === undefined) return row
    const item: Row["item"] = {}
    for (const [to, from] of renaming) Columns.set(item, to, row.item[from])
    return { item, line: row.line }
  }
}

const aside = Remarks.leftOut("a comment or fence", "")
const notANumber: Remarks.Kind = {
  say: (lines) => `read NaN or Infinity as null on ${lines}, in a field that the job does not read`,
}
const frame: Remarks.Kind = {
  say: () => "read the object as a table, with an item for each of its rows; if it is one item, pass --format jsonl",
}

/** NaN could be meant as nothing or as a word, so it passes only where the job sees no difference. */
const parser = (file: string, { legacy, readsAll, wanted = [] }: Options, remark: Remarks.Remark) => {
  const parse = legacy ? Json.parse : Json.parseExactly
  const isRead = (name: string): boolean => wanted.some((field) => Columns.fold(field.name) === Columns.fold(name))
  const seen = (item: unknown): string => {
    const fields = Json.isObject(item) && !readsAll ? Object.entries(item).filter(([name]) => isRead(name)) : []
    return Json.stringify(fields.length > 0 ? fields : item)
  }
  const mend = ({ line, text }: Piece): unknown => {
    const [asNull, asZero] = [Slips.mended(text, "null"), Slips.mended(text, " 0 ")]
    const value = parseOrNothing(asNull) === undefined ? undefined : parse(asNull)
    if (value === undefined || asNull === asZero) return value
    if (seen(value) !== seen(parse(asZero))) return undefined
    remark(notANumber, line)
    return value
  }
  return (piece: Piece): unknown => {
    try {
      return parse(piece.text)
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error
      const value = mend(piece)
      if (value === undefined) throw malformed(file, piece, error)
      return value
    }
  }
}

/** In `json`, the elements of an array or the rows of a lone data frame are the items. Otherwise each value at the top is one. */
export const read = ({ all, head, isShort, name }: Text, options: Options): Source => {
  const { format, legacy, wanted = [] } = options
  const respell = respeller(name, wanted)
  const isArray = format === "json" && Slips.afterAsides(head).startsWith("[")
  const mayBeFrame = format === "json" && !isArray && !legacy
  const rowsOf = (item: Row["item"]): ReadonlyArray<Row["item"]> | undefined => {
    const rows = mayBeFrame ? Frames.rowsOf(item) : undefined
    const lacks = (one: Row["item"] = {}): boolean =>
      wanted.some(({ name, required }) => required && Columns.matches(name, Object.keys(one)).length === 0)
    return rows && (!lacks(rows[0]) || lacks(item)) ? rows : undefined
  }

  const found = Remarks.gather((remark) =>
    Scanner.run<Row>(all, (emit) => {
      const parse = parser(name, options, remark)
      // The first value waits until it is known whether it is the only one.
      let [first, count]: [Row | undefined, number] = [undefined, 0]
      const sink = splitJson(
        name,
        isArray,
      )((piece) => {
        if (piece.mayBeAside && Slips.isAside(piece.text)) return remark(aside, piece.line, piece.text)
        if (count++ === 1) emit(respell(first!))
        const value = parse(piece)
        const row = { item: Json.isObject(value) ? value : { value }, line: piece.line }
        if (count === 1) first = row
        else emit(respell(row))
      })
      const end = (): void => {
        sink.end()
        if (first === undefined || count > 1) return
        const { item: whole, line } = first
        const items = rowsOf(whole)
        if (items) remark(frame, line)
        for (const item of items ?? [whole]) emit(respell({ item, line }))
      }
      return { write: sink.write, end }
    }),
  )
  const whole = isShort && /^\s*\{/.test(head) ? parseOrNothing(head) : undefined
  const list = Json.isObject(whole) && wanted.length === 0 && !rowsOf(whole) ? listIn(whole) : undefined
  const note = `read one item; if the items are in its field "${Columns.shown(list ?? "")}", save that array on its own`
  return { ...found, name, layout: { format: format ?? "json" }, notes: list === undefined ? [] : [note] }
}
