/** JSONata cannot compute with a `bigint`, and would round it as a number. As text it keeps every digit. */
import * as Predicate from "effect/Predicate"

const isPlain = (value: unknown): value is Record<string, unknown> =>
  Predicate.isRecord(value) && [null, Object.prototype].includes(Object.getPrototypeOf(value) as object | null)

const mapLeaves = (value: unknown, f: (leaf: unknown) => unknown): unknown => {
  if (Array.isArray(value)) return value.map((member) => mapLeaves(member, f))
  return isPlain(value)
    ? Object.fromEntries(Object.entries(value).map(([name, member]) => [name, mapLeaves(member, f)]))
    : f(value)
}

const holdsBigint = (value: unknown): boolean =>
  typeof value === "bigint" || (Predicate.isObject(value) && Object.values(value).some(holdsBigint))

/**
 * Turns the `bigint`s under these names into text. If there were any, it gives a function that turns them back in a
 * result, except those whose digits the input also holds as text.
 */
export const asText = (
  input: Record<string, unknown>,
  names: ReadonlyArray<string>,
): ((result: unknown) => unknown) | undefined => {
  if (!names.some((name) => holdsBigint(input[name]))) return undefined
  const [numbers, texts] = [new Set<unknown>(), new Set<unknown>()]
  for (const name of names)
    input[name] = mapLeaves(input[name], (leaf) => {
      if (typeof leaf === "string" && /^-?\d{16,}$/.test(leaf)) texts.add(leaf)
      return typeof leaf === "bigint" ? (numbers.add(String(leaf)), String(leaf)) : leaf
    })
  return (result) =>
    mapLeaves(result, (leaf) => (numbers.has(leaf) && !texts.has(leaf) ? BigInt(leaf as string) : leaf))
}
