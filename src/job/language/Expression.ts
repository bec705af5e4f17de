/** A JSONata expression of a job file. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import jsonata from "jsonata"
import { BadKey } from "../../auth/Key.js"
import * as Json from "../../text/Json.js"
import * as Digits from "./digits.js"
import { functionsFor, replyFunctions } from "./functions.js"
import * as Limits from "./limits.js"
import { lookup, replyNames, type Scope } from "./Scope.js"
import { type Shortcut, shortcutOf, unsure } from "./shortcut.js"
import { standIns } from "./standIns.js"
import { type Node, type Uses, usesOf } from "./Syntax.js"
import { TimedRegExp } from "./timeLimit.js"
import { thrown, type Unworkable, unworkable } from "./Unworkable.js"

export interface Expression extends Uses {
  readonly source: string
  /** The names in scope that it refers to. */
  readonly names: ReadonlyArray<string>
  readonly readsReply: boolean
  readonly shortcut: Shortcut | undefined
  readonly compiled: jsonata.Expression
}

const options = {
  stack: Limits.deepestCall,
  sequence: Limits.longestList,
  RegexEngine: TimedRegExp as unknown as RegExpConstructor,
}

/** Throws JSONata's own error, a plain object with a `message`. */
export const parse = (source: string): Expression => {
  const compiled = jsonata(source, options)
  compiled.assign(Symbol.for("jsonata.__evaluate_exit") as unknown as string, Limits.afterStep)
  const tree = compiled.ast() as Node
  const uses = usesOf(tree)
  const names = [...new Set(uses.references.map(({ name }) => name))]
  const readsReply =
    names.some((name) => replyNames.includes(name)) || uses.variables.some((name) => replyFunctions.includes(name))
  return { ...uses, source, names, readsReply, shortcut: shortcutOf(tree), compiled }
}

/** Whether `$name` is one of JSONata's functions, or one of ours. */
export const isFunction = (name: string): Effect.Effect<boolean> =>
  Effect.promise(async () => (await jsonata(`$${name}`).evaluate({}, functionsFor({ names: [] }))) !== undefined)

/** JSONata quotes the values that it cannot work with, as JSON. */
const withoutValues = (message: string, { value, value2 }: Record<string, unknown>): string =>
  [value, value2]
    .filter((quoted) => typeof quoted === "string" || Predicate.isObject(quoted))
    .reduce<string>((text, quoted) => text.replaceAll(Json.stringify(quoted), "[hidden]"), message)

const interpret = (expression: Expression, scope: Scope): Effect.Effect<unknown, Unworkable> =>
  Effect.tryPromise({
    try: async () => {
      const { compiled, computes, names, tests, variables } = expression
      const input = Object.assign({}, ...scope.names.toReversed()) as Record<string, unknown>
      for (const name of names) input[name] = lookup(scope, name)
      const restore = computes || tests ? Digits.lower(input, names, computes) : undefined
      const value: unknown = await compiled.evaluate(input, { ...(await standIns()), ...functionsFor(scope) })
      if (Limits.isFunction(value)) throw unworkable("it gives a function, not a value")
      Limits.checkSize(value)
      return restore && !variables.includes("string") ? restore(value) : value
    },
    catch: (error) => {
      // The source may hold the key.
      if (error instanceof BadKey) return unworkable(`it cannot be signed: ${error.message}`)
      const { code, message } = error as jsonata.JsonataError
      // `$error` and `$assert` speak in the job file's own words.
      if (code === "D3137" || code === "D3141") return unworkable(message)
      const said = scope.isSecret?.(expression) ? withoutValues(message, error as Record<string, unknown>) : message
      return unworkable(`\`${expression.source}\` cannot be evaluated: ${Limits.refusals[code] ?? said}`)
    },
  })

export const evaluate = (expression: Expression, scope: Scope): Effect.Effect<unknown, Unworkable> => {
  try {
    const value = expression.shortcut ? expression.shortcut(scope) : unsure
    return value === unsure ? interpret(expression, scope) : Effect.succeed(value)
  } catch (error) {
    return thrown(error)
  }
}

/** JSONata's `$boolean`. */
export const isTrue = (value: unknown): boolean => {
  if (Array.isArray(value)) return value.some(isTrue)
  return Json.isObject(value) ? Object.keys(value).length > 0 : Boolean(value)
}

const no = Effect.succeed(false)

/** A rule that is not given does not hold. */
export const holds = (rule: Expression | undefined, scope: Scope): Effect.Effect<boolean, Unworkable> =>
  rule === undefined ? no : Effect.map(evaluate(rule, scope), isTrue)

/** JSONata gives nothing for no values, and one value without a list round it. */
export const toList = (value: unknown): ReadonlyArray<unknown> =>
  (Array.isArray(value) ? value : [value]).filter(Predicate.isNotNullable)
