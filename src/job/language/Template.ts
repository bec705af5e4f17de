/** Text with `{{ expression }}` holes. A value that fills a hole is never looked at for further holes. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Eager from "../../../base/eager.js"
import * as Json from "../../text/Json.js"
import * as Expression from "./Expression.js"
import { Raw } from "./functions.js"
import type { Scope } from "./Scope.js"
import { attempt, type Unworkable, unworkable } from "./Unworkable.js"

export type Hole = Expression.Expression

export type Template = ReadonlyArray<string | Hole>

export interface BadHole {
  /** As written, with its braces. */
  readonly hole: string
  readonly problem: string
}

/** An expression may hold `}}` itself, so a hole ends at the first `}}` before which it makes sense. */
const holeAt = (text: string, start: number): Either.Either<readonly [Hole, end: number], BadHole> => {
  let bad: BadHole | undefined
  for (let end = text.indexOf("}}", start + 2); end >= 0; end = text.indexOf("}}", end + 1)) {
    const source = text.slice(start + 2, end).trim()
    try {
      return Either.right([Expression.parse(source), end + 2])
    } catch (error) {
      bad ??= { hole: text.slice(start, end + 2), problem: source === "" ? "it is empty" : (error as Error).message }
    }
  }
  return Either.left(bad ?? { hole: text.slice(start), problem: "it has no closing }}" })
}

export const parse = (text: string): Either.Either<Template, BadHole> =>
  Either.gen(function* () {
    const parts: Array<string | Hole> = []
    let from = 0
    for (let start = text.indexOf("{{"); start >= 0; start = text.indexOf("{{", from)) {
      const [hole, end] = yield* holeAt(text, start)
      parts.push(text.slice(from, start), hole)
      from = end
    }
    return [...parts, text.slice(from)].filter((part) => part !== "")
  })

export const holesOf = (template: Template): ReadonlyArray<Hole> => template.filter((part) => typeof part !== "string")

/** The hole that a template begins with, if it does. */
export const leadOf = ([first]: Template): Hole | undefined => (typeof first === "string" ? undefined : first)

export type Values = ReadonlyMap<Hole, unknown>

/** Evaluates holes, so that templates can then be filled synchronously. Those in `values` already are left as they are. */
export const resolve = (
  holes: ReadonlyArray<Hole>,
  scope: Scope,
  values: Map<Hole, unknown> = new Map(),
): Effect.Effect<Values, Unworkable> => {
  for (const hole of holes) {
    if (values.has(hole)) continue
    const value = Expression.evaluate(hole, scope)
    if (!Eager.hasSucceeded(value))
      return Effect.flatMap(value, (value) => resolve(holes, scope, values.set(hole, value)))
    values.set(hole, value.value)
  }
  return Effect.succeed(values)
}

const noValue = (hole: Hole): Unworkable => unworkable(`{{ ${hole.source} }} has no value`)

/** The value of `{{ cursor }}` on a first page. As an empty list it leaves its field out. */
export const absent: ReadonlyArray<never> = []

export const toText = (value: unknown): string => {
  if (value === absent) return ""
  if (value instanceof Raw) return toText(value.value)
  return typeof value === "object" ? Json.stringify(value) : String(value)
}

/** Throws if the hole has no value. As text, `null` is none. */
export const textOf = (hole: Hole, values: Values): string => {
  const value = values.get(hole)
  if ((value instanceof Raw ? value.value : (value ?? null)) === null) throw noValue(hole)
  return toText(value)
}

export const fillText = (template: Template, values: Values): string =>
  template.reduce<string>((text, part) => text + (typeof part === "string" ? part : textOf(part, values)), "")

/** A template that is a single hole keeps its value's type. */
export const fill = (template: Template, values: Values): unknown => {
  const hole = template.length === 1 ? leadOf(template) : undefined
  if (hole === undefined) return fillText(template, values)
  const value = values.get(hole)
  if (value === undefined) throw noValue(hole)
  return value instanceof Raw ? value.value : value
}

/** A single hole may give a list, and so any number of values for one name. */
export const fillList = (template: Template, values: Values): ReadonlyArray<unknown> => {
  const filled = [fill(template, values)].flat()
  if (filled.includes(null)) throw noValue(leadOf(template)!)
  return filled
}

export const render = (template: Template, scope: Scope): Effect.Effect<string, Unworkable> =>
  Effect.flatMap(resolve(holesOf(template), scope), (values) => attempt(() => fillText(template, values)))
