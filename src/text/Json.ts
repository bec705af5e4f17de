/** JSON that keeps every digit of an integer: those past 2^53 are `bigint`s in memory and plain numbers in text. */
import * as Lossless from "lossless-json"
import { Decimal, fitsNumber, isDecimal } from "./Decimal.js"

/** The deepest nesting that is read. Far deeper values overflow the stack of whatever walks them. */
export const maxDepth = 200

const longInteger = /(?:^|[\s:,[])-?\d{16}/

/** Spelt out, since V8 then looks at only every eighth character of other text. */
const eightDigits = /\d\d\d\d\d\d\d\d/

const parseNumber = (digits: string): number | bigint =>
  Lossless.isInteger(digits) && !Number.isSafeInteger(Number(digits)) ? BigInt(digits) : Number(digits)

const parser =
  (needsCare: (text: string) => boolean, parseNumber: (digits: string) => unknown) =>
  (text: string): unknown => {
    const value: unknown = JSON.parse(text)
    return needsCare(text)
      ? Lossless.parse(text, null, { parseNumber, onDuplicateKey: ({ newValue }) => newValue })
      : value
  }

/** Throws a `SyntaxError` like `JSON.parse`. */
export const parse: (text: string) => unknown = parser(
  (text) => eightDigits.test(text) && longInteger.test(text),
  parseNumber,
)

const longNumbers = /(?<=^|[\s:,[])-?(?:\d[\d.]{15,}(?:e[+-]?\d+)?|\d[\d.]*e[+-]?\d{3,})/gi

/** Most texts have none, which a pattern that begins with a digit shows several times faster. */
const longNumbersIn = (text: string): ReadonlyArray<string> =>
  (/\d[\d.]{15}|[\d.][eE][+-]?\d{3}/.test(text) && text.match(longNumbers)) || []

/** Whether `parseExactly` may give a `Decimal`. */
export const hasLongDecimal = (text: string): boolean =>
  longNumbersIn(text).some((digits) => !Lossless.isInteger(digits) && !fitsNumber(digits))

/** Like `parse`, and any other number that would lose digits is a `Decimal`. No `number` is ever written as one. */
export const parseExactly: (text: string) => unknown = parser(
  (text) => longNumbersIn(text).some((digits) => Lossless.isInteger(digits) || !fitsNumber(digits)),
  (digits) => (Lossless.isInteger(digits) || fitsNumber(digits) ? parseNumber(digits) : new Decimal(digits)),
)

const exactly = (value: unknown): string | undefined =>
  Lossless.stringify(value, null, undefined, [{ test: isDecimal, stringify: String }])

/** Gives `null` for a value that JSON cannot hold, such as `undefined`. */
export const stringify = (value: unknown): string => {
  const { quoted } = Decimal
  try {
    const text = JSON.stringify(value) ?? "null"
    if (Decimal.quoted === quoted) return text
  } catch {
    // It holds a `bigint`, or else the next try fails too.
  }
  return exactly(value) ?? "null"
}

/** An object with fields, which a list and a `Decimal` are not. */
export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !isDecimal(value)

/** The limit that a text goes past, if any, as a predicate. It builds no value, so it is safe on any text. */
export const excessOf = (text: string): string | undefined => {
  if (text.length <= maxDepth) return undefined
  let [depth, collections, values, digits] = [0, 0, 0, 0]
  let quoted = false
  for (let index = 0; index < text.length; index++) {
    const char = text[index]!
    if (quoted) {
      if (char === "\\") index++
      else if (char === '"') quoted = false
      continue
    }
    digits = char >= "0" && char <= "9" ? digits + 1 : 0
    if (digits > 1000) return "has a number of more than the limit of 1,000 digits"
    if (char === '"') quoted = true
    else if (char === "]" || char === "}") depth--
    else if (char === "," && ++values > 5_000_000) return "has more than the limit of 5,000,000 values"
    else if (char === "[" || char === "{") {
      if (++depth > maxDepth) return `nests deeper than the limit of ${maxDepth} levels`
      if (++collections > 2_000_000) return "has more than the limit of 2,000,000 arrays and objects"
    }
  }
  return undefined
}
