/** Values as the cells of a delimited file. */
import * as Json from "../../text/Json.js"

/** Spreadsheets skip what cannot be seen, and some take the full-width signs for the plain ones. */
const formula = /^[\t\r\n]|^[\s\p{Cc}\p{Cf}]*[=+\-@＝＋－＠]/u
const negativeNumber = /^-(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i

/** An apostrophe makes a spreadsheet take what follows as text. */
export const neutralise = (text: string): string =>
  formula.test(text) && !negativeNumber.test(text) ? `'${text}` : text

const textOf = (value: unknown): string =>
  value === undefined || value === null ? "" : typeof value === "object" ? Json.stringify(value) : String(value)

/** Every usual delimiter is quoted, since a program that guesses may split at any of them. */
const quote = (text: string): string => (/[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text)

export const rowOf = (values: ReadonlyArray<unknown>, delimiter: string): string =>
  `${values.map((value) => quote(neutralise(textOf(value)))).join(delimiter)}\n`
