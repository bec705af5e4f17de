/**
 * JSONata cannot compute with a `bigint`, and would round it as a number. As text it keeps every digit. A `Decimal` is
 * an amount rather than an id, and computes as the nearest number.
 */
import * as Predicate from "effect/Predicate"
import { isDecimal } from "../../text/Decimal.js"

const isPlain = (value: unknown): value is Record<string, unknown> =>
  Predicate.isRecord(value) && [null, Object.prototype].includes(Object.getPrototypeOf(value) as object | null)

const mapLeaves = (value: unknown, f: (leaf: unknown) => unknown): unknown => {
  if (Array.isArray(value)) return value.map((member) => mapLeaves(member, f))
  return isPlain(value)
    ? Object.fromEntries(Object.entries(value).map(([name, member]) => [name, mapLeaves(member, f)]))
    : f(value)
}

const holdsLong = (value: unknown): boolean =>
  typeof value === "bigint" || isDecimal(value) || (Predicate.isObject(value) && Object.values(value).some(holdsLong))

/** With the nearest number for each `Decimal`. */
export const rounded = <A>(value: A): A =>
  holdsLong(value) ? (mapLeaves(value, (leaf) => (isDecimal(leaf) ? Number(leaf) : leaf)) as A) : value

/**
 * Turns the `Decimal`s under these names into numbers, and for an expression that computes, the `bigint`s into text. If
 * there were any, it gives a function that turns them back in a result, except those that look like another value.
 */
export const lower = (
  input: Record<string, unknown>,
  names: ReadonlyArray<string>,
  computes: boolean,
): ((result: unknown) => unknown) | undefined => {
  if (!names.some((name) => holdsLong(input[name]))) return undefined
  const origins = new Map<unknown, unknown>()
  for (const name of names)
    input[name] = mapLeaves(input[name], (leaf) => {
      const plain = isDecimal(leaf) ? Number(leaf) : computes && typeof leaf === "bigint" ? String(leaf) : leaf
      if (typeof plain !== "number" && !(typeof plain === "string" && /^-?\d{16,}$/.test(plain))) return plain
      const other = origins.get(plain) ?? leaf
      const isShared = typeof other !== typeof leaf || String(other) !== String(leaf)
      // A count or a rounding gives a whole number too.
      origins.set(plain, isShared || (computes && Number.isSafeInteger(plain)) ? plain : leaf)
      return plain
    })
  return (result) => mapLeaves(result, (leaf) => origins.get(leaf) ?? leaf)
}
