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

/**
 * Turns the `bigint`s under these names into text. If there were any, it gives a function that turns them back in a
 * result, except those whose digits the input also holds as text.
 */
export const asText = (
  input: Record<string, unknown>,
  names: ReadonlyArray<string>,
): ((result: unknown) => unknown) | undefined => {
  if (!names.some((name) => holdsLong(input[name]))) return undefined
  const [numbers, texts] = [new Set<unknown>(), new Set<unknown>()]
  const decimals = new Map<unknown, unknown>()
  for (const name of names)
    input[name] = mapLeaves(input[name], (leaf) => {
      if (isDecimal(leaf)) return (decimals.set(Number(leaf), leaf), Number(leaf))
      if (typeof leaf === "string" && /^-?\d{16,}$/.test(leaf)) texts.add(leaf)
      return typeof leaf === "bigint" ? (numbers.add(String(leaf)), String(leaf)) : leaf
    })
  return (result) =>
    mapLeaves(result, (leaf) =>
      numbers.has(leaf) && !texts.has(leaf) ? BigInt(leaf as string) : (decimals.get(leaf) ?? leaf),
    )
}
