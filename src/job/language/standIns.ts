/**
 * Stand-ins for those of JSONata's functions that can spend minutes or gigabytes within one step, where no limit sees
 * them. They give the same answers.
 */
import * as Predicate from "effect/Predicate"
import jsonata from "jsonata"
import { checkLength, checkSize } from "./limits.js"

type Implementation = (...args: ReadonlyArray<never>) => unknown

interface Defined {
  readonly implementation: Implementation
}

/** The position that is `count` code points after `from`. JSONata makes a list of all the characters to count them. */
const advance = (text: string, from: number, count: number): number => {
  let at = from
  for (let left = count; left > 0 && at < text.length; left--) at += text.codePointAt(at)! > 0xffff ? 2 : 1
  return at
}

const lengthOf = (text: string): number => {
  let count = 0
  for (let at = 0; at < text.length; count++) at = advance(text, at, 1)
  return count
}

const substring = (text: string, start: number, length = Infinity): string => {
  const from = advance(text, 0, start < 0 ? lengthOf(text) + Math.trunc(start) : Math.trunc(start))
  return text.slice(from, advance(text, from, Math.trunc(length)))
}

const canonical = (value: unknown): string =>
  JSON.stringify(value, (_, part: unknown) => {
    if (typeof part === "bigint") return { "": String(part) }
    return Predicate.isRecord(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part
  })

/** JSONata compares every value with every other. */
const distinct = (values: ReadonlyArray<unknown>): Array<unknown> => {
  checkSize(values)
  const seen = new Set<string>()
  const kept = values.filter((value) => seen.size < seen.add(canonical(value)).size)
  return "sequence" in values ? Object.assign(kept, { sequence: true }) : kept
}

const occurrences = (text: string, part: string): number => {
  let count = 0
  for (let at = text.indexOf(part); at >= 0 && part !== ""; at = text.indexOf(part, at + part.length)) count++
  return count
}

const isLong = (value: unknown): boolean => (typeof value === "string" || Array.isArray(value)) && value.length > 1000

/** Each sees the arguments first. It throws, answers, or gives nothing and so leaves the call to JSONata. */
const firstLooks: Readonly<Record<string, Implementation>> = {
  length: (text: string) => (isLong(text) ? lengthOf(text) : undefined),
  substring: (text: string, start: number, length?: number) =>
    isLong(text) ? substring(text, start, length) : undefined,
  distinct: (values: unknown) => (Array.isArray(values) && isLong(values) ? distinct(values) : undefined),
  string: checkSize,
  join: (texts: ReadonlyArray<string> = [], separator: string = "") =>
    checkLength(texts.reduce((sum, text) => sum + text.length + separator.length, 0)),
  replace: (text: string = "", part: unknown, by: unknown, most: number = Infinity) => {
    if (typeof part === "string" && typeof by === "string")
      checkLength(text.length + Math.min(most, occurrences(text, part)) * (by.length - part.length))
  },
}

const standIn = async ([name, firstLook]: readonly [string, Implementation]): Promise<readonly [string, Defined]> => {
  const original = (await jsonata(`$${name}`).evaluate({})) as Defined
  function implementation(this: unknown, ...args: ReadonlyArray<never>): unknown {
    return firstLook(...args) ?? original.implementation.call(this, ...args)
  }
  // JSONata reads a function's length to tell what `$map` may pass it, and its source to apply it partially.
  Object.defineProperty(implementation, "length", { value: original.implementation.length })
  implementation.toString = () => original.implementation.toString()
  return [name, { ...original, implementation }]
}

let made: Promise<Readonly<Record<string, Defined>>> | undefined

export const standIns = (): Promise<Readonly<Record<string, Defined>>> =>
  (made ??= Promise.all(Object.entries(firstLooks).map(standIn)).then(Object.fromEntries<Defined>))
