/** Whether the row that stands where a header would is one. It is asked only if it has none of the job file's columns. */
import { InputError } from "../../text/InputError.js"
import * as Columns from "../Columns.js"
import type { Options } from "../Source.js"
import { filled, isFilled, textOf } from "./Cells.js"
import * as Header from "./Header.js"
import * as Look from "./Look.js"

/** `data` outweighs any sign of a name, and `alike` none. */
type Sign = "data" | "alike" | "name" | undefined

const isYear = (cell: string): boolean => /^\s*(19|20)\d\d\b/.test(cell)
const maskOf = (cell: string): string => cell.trim().replace(/\d+/g, "0")
const isSentence = (cell: string): boolean => cell.trim().split(/\s+/, 5).length > 4

const signOf = (cell: string, below: ReadonlyArray<string>): Sign => {
  const [look, theirs] = [Look.of(cell), Look.shared(below)]
  const most = (test: (other: string) => boolean): boolean => below.filter(test).length * 2 > below.length
  if (look === "address" && (below.length === 0 || most((other) => Look.of(other) === look))) return "data"
  if (look === "number") return theirs === look && isYear(cell) === most(isYear) ? "alike" : undefined
  if (look === "file" && theirs === look) return "alike"
  if (look === "code" && most((other) => maskOf(other) === maskOf(cell))) return "alike"
  if (look === "code" && theirs === look && /\d\D*\d\D*\d/.test(cell)) return "alike"
  if (Look.isUsualName(cell) || (look !== theirs && Look.isData(theirs) && Look.isText(look))) return "name"
  return below.includes(cell) || (isSentence(cell) && most(isSentence)) ? "alike" : undefined
}

const verdictOn = ({ below, row }: Header.Header): "item" | "header" | "unclear" => {
  const others = below.filter((other) => textOf(other) !== textOf(row))
  const signs = row.cells.slice(0, 100).map((cell, at) => isFilled(cell) && signOf(cell, Look.column(others, at)))
  if (signs.includes("data")) return "item"
  return signs.includes("name") ? "header" : signs.includes("alike") ? "item" : "unclear"
}

/** Throws an `InputError` if the first row is an item and nothing tells what its columns are called. */
export const settle = (
  file: string,
  header: Header.Header,
  { header: given, legacy, wanted = [] }: Options,
): { readonly header: Header.Header; readonly note?: string; readonly hint?: string } => {
  if (given === false) return { header: Header.numbered(header) }
  if (legacy || given !== undefined || header.matched > 0) return { header }
  const isList = filled(header.row).length === 1 && wanted.every(Columns.isValue)
  const { line } = header.row
  const verdict = verdictOn(header)
  const first = `line ${line} ("${Columns.shown(textOf(header.row))}")`
  const hint = "If the first row is an item, pass --no-header, which gives item.value, item.column_2 and so on. "
  const isMeant = wanted.some((column) => Columns.isValue(column) || /^column_\d+$/.test(column.name))
  // A missing column is refused anyway, and in better words.
  if (verdict === "header" || (!isList && wanted.some(({ required }) => required)))
    return isMeant || verdict === "item" ? { header, hint } : { header }
  if (isList && (verdict === "item" || wanted.length > 0)) {
    const note = `read a list with no header; if ${first} is one, ${wanted.length > 0 ? 'make it "value"' : `pass --header-line ${line}`}`
    return { header: Header.listed(header), note }
  }
  if (verdict === "unclear") return { header, note: `took ${first} for the header; if it is an item, pass --no-header` }
  throw new InputError({
    place: { file, line },
    problem: "this row looks like an item, and there is no header above it",
    advice: `Add a header, or pass --no-header to name the columns column_1 and so on. If this is the header, pass --header-line ${line}.`,
  })
}
