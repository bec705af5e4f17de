/**
 * Evaluates the commonest expressions, such as `body.status = "done"`, without JSONata's asynchronous interpreter.
 * The "throughput" benchmark measures it, and a property test holds it to JSONata's answers.
 */
import * as Predicate from "effect/Predicate"
import { lookup, type Scope } from "./Scope.js"
import type { Node } from "./Syntax.js"

/** The shortcut has met a value, such as a list in mid-path, that is left to JSONata. */
export const unsure = Symbol("unsure")

export type Shortcut = (scope: Scope) => unknown

const has = (node: Node, ...allowed: ReadonlyArray<string>): boolean =>
  Object.keys(node).every((key) => key === "type" || key === "value" || key === "position" || allowed.includes(key))

const isLiteral = (node: Node): boolean => /^(string|number|value)$/.test(node.type) && has(node)

const path = (steps: ReadonlyArray<Node>): Shortcut | undefined => {
  if (!steps.every((step) => step.type === "name" && has(step))) return undefined
  const [name, ...fields] = steps.map((step) => String(step.value))
  return (scope) => {
    let value = lookup(scope, name!)
    for (const field of fields) {
      if (Array.isArray(value)) return unsure
      value = Predicate.isRecord(value) && Object.hasOwn(value, field) ? value[field] : undefined
    }
    return value
  }
}

const binary = ({ lhs, rhs, value: operator }: Node): Shortcut | undefined => {
  const left = shortcutOf(lhs!)
  if (left === undefined) return undefined
  const test =
    (holds: (value: unknown) => boolean): Shortcut =>
    (scope) => {
      const value = left(scope)
      return value === unsure || Predicate.isObject(value) ? unsure : value !== undefined && holds(value)
    }
  if (isLiteral(rhs!) && operator === "=") return test((value) => value === rhs!.value)
  if (isLiteral(rhs!) && operator === "!=") return test((value) => value !== rhs!.value)
  if (operator === "in" && rhs!.value === "[" && has(rhs!, "expressions") && rhs!.expressions?.every(isLiteral)) {
    const members = rhs!.expressions.map(({ value }) => value)
    return test((value) => members.includes(value))
  }
  return undefined
}

export const shortcutOf = (node: Node): Shortcut | undefined => {
  if (isLiteral(node)) return () => node.value
  if (node.type === "path" && has(node, "steps")) return path(node.steps!)
  return node.type === "binary" && has(node, "lhs", "rhs") ? binary(node) : undefined
}
