/** What an expression does with a pack's `rows`, as far as its form tells. */
import * as Predicate from "effect/Predicate"
import type { Expression } from "./Expression.js"
import type { Node } from "./Syntax.js"
import type { formats } from "./writers.js"

const isPlain = (node: Node): boolean => !["predicate", "stages", "group", "keepArray"].some((part) => part in node)

/** `rows`, or inside a filter `$$.rows`. */
const isRows = (node: Node | undefined): boolean =>
  node?.steps !== undefined &&
  [node, ...node.steps].every(isPlain) &&
  /^(variable \$,)?name rows$/.test(node.steps.map(({ type, value }) => `${type} ${String(value)}`).join())

const calledBy = (node: Node | undefined): unknown =>
  node?.type === "function" && node.procedure?.type === "variable" && isPlain(node) ? node.procedure.value : undefined

const treeOf = ({ compiled }: Expression): Node => compiled.ast() as Node

/** The format whose text it gives, if it is a call of `$jsonl` or `$csv`. */
export const formatOf = (expression: Expression): keyof typeof formats | undefined => {
  const name = calledBy(treeOf(expression))
  return name === "jsonl" || name === "csv" ? name : undefined
}

/** A way to write all the rows, one after another. */
export type Layout = "json" | "jsonl" | "csv" | "bare csv"

const layoutIn = (node: Node | undefined): Layout | undefined => {
  const name = calledBy(node)
  const [first, header, ...more] = node?.arguments ?? []
  if (!isRows(first) || more.length > 0) return undefined
  if (name === "jsonl") return name
  if (name !== "csv" || (header && typeof header.value !== "boolean")) return undefined
  return header?.value === false ? "bare csv" : name
}

/** For `rows`, `$jsonl(rows)` and `$csv(rows)`. */
export const layoutOf = (expression: Expression): Layout | undefined =>
  isRows(treeOf(expression)) ? "json" : layoutIn(treeOf(expression))

/** For `$bytes` of the last two. */
export const measuredLayoutOf = (expression: Expression): Layout | undefined => {
  const tree = treeOf(expression)
  return calledBy(tree) === "bytes" ? layoutIn(tree.arguments?.[0]) : undefined
}

const countsIn = (value: unknown): number => {
  if (!Predicate.isObject(value)) return 0
  const node = value as Node
  if (calledBy(node) === "count" && isRows(node.arguments?.[0])) return 1
  return Object.entries(value).reduce(
    (sum, [role, child]) => sum + (/^(slot|ancestor)$/.test(role) ? 0 : countsIn(child)),
    0,
  )
}

/** Whether it needs more of them than `$count(rows)`. */
export const readsRows = (expression: Expression): boolean =>
  expression.names.includes("rows") &&
  expression.references.filter(({ name }) => name === "rows").length > countsIn(treeOf(expression))
