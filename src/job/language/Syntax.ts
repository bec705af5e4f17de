/** JSONata's syntax tree, and what an expression refers to. */
import * as Predicate from "effect/Predicate"

export interface Node {
  readonly type: string
  readonly value?: unknown
  readonly steps?: ReadonlyArray<Node>
  readonly arguments?: ReadonlyArray<Node>
  readonly expressions?: ReadonlyArray<Node>
  readonly procedure?: Node
  readonly lhs?: Node
  readonly rhs?: Node
  readonly focus?: string
  readonly index?: unknown
}

/** A name in scope, such as `item`, with the field that is read from it, such as `q`. */
export interface Reference {
  readonly name: string
  readonly field: string | undefined
  /** Whether the expression provides for its having no value. */
  readonly optional: boolean
}

export interface Uses {
  readonly references: ReadonlyArray<Reference>
  /** The functions and variables that it does not bind itself, without their `$`. */
  readonly variables: ReadonlyArray<string>
  /** Whether it does more with values than pick them, test them for equality and put them together. */
  readonly computes: boolean
  /** Whether it compares values, or asks if one is true. */
  readonly tests: boolean
}

const isNode = (value: unknown): value is Node => Predicate.hasProperty(value, "type")

const picking = new Set<unknown>(["exists", "count", "not"])

export const usesOf = (tree: Node): Uses => {
  const references: Array<Reference> = []
  const variables = new Set<string>()
  const bound = new Set<unknown>(["", "$"])
  let [computes, tests] = [false, false]

  const walk = (value: unknown, atRoot: boolean, optional: boolean): void => {
    if (!Predicate.isObject(value)) return
    if (!isNode(value)) return Object.values(value).forEach((child) => walk(child, atRoot, optional))
    const node = value
    const called = node.procedure?.value
    bound.add(node.focus).add(node.index)
    if (node.type === "variable") variables.add(String(node.value))
    if (node.type === "bind") bound.add(node.lhs?.value)
    if (node.type === "index") bound.add(node.value)
    if (node.type === "lambda") node.arguments?.forEach((parameter) => bound.add(parameter.value))
    computes ||= node.type === "binary" ? !/^(!?=|and|or|in)$/.test(String(node.value)) : false
    computes ||= node.type === "function" ? !picking.has(called) : /^(apply|sort|template|partial)$/.test(node.type)
    tests ||= /^(binary|condition|filter)$/.test(node.type) || called === "not" || node.value === "-"

    const guarded = optional || node.type === "condition" || node.type === "unary" || called === "exists"
    for (const [role, child] of Object.entries(node)) {
      if (role === "steps") walkPath(node.steps!, atRoot, guarded)
      // These parts are evaluated once for each value, with that value as their context.
      else if (role !== "slot" && role !== "ancestor" && role !== "seekingParent")
        walk(child, atRoot && !/^(stages|predicate|group|terms|pattern|update|delete)$/.test(role), guarded)
    }
  }

  const walkPath = (steps: ReadonlyArray<Node>, atRoot: boolean, optional: boolean): void => {
    const [first] = steps
    const explicit = first?.type === "variable" && (first.value === "$" || (first.value === "" && atRoot))
    const [name, field] = explicit ? steps.slice(1) : atRoot ? steps : []
    if (name?.type === "name")
      references.push({
        name: String(name.value),
        field: field?.type === "name" ? String(field.value) : undefined,
        optional,
      })
    steps.forEach((step, index) => walk(step, atRoot && index === 0, optional))
  }

  walk(tree, true, false)
  return { references, variables: [...variables].filter((name) => !bound.has(name)), computes, tests }
}
