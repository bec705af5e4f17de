/** Habits from other languages that are valid here and mean something else. Left alone, each would spoil a whole batch. */
import * as Predicate from "effect/Predicate"
import type { Expression } from "../language/Expression.js"
import type { Node } from "../language/Syntax.js"
import type { Template } from "../language/Template.js"
import type { Path } from "./Document.js"

export interface Slip {
  /** The text to underline. */
  readonly part: string
  readonly problem: string
  readonly advice: string
}

const notAHole = (part: string, meant: string): Slip => ({
  part,
  problem: `${part} is not a hole, and would be used as it stands`,
  advice: `Write {{ ${meant} }}. For the text itself, write {{ "${part}" }}.`,
})

/** A body may hold code or a prompt with braces of its own, so less is suspect there than in a URL or a header. */
const inText = (text: string, path: Path, names: ReadonlyArray<string>): Slip | undefined => {
  const inBody = path.some((step) => /^(json|form|multipart|body|query)$/.test(String(step)))
  for (const [part, meant, name, field] of text.matchAll(/\$?\{ *((\w+)(\.[\w.]+)?) *\}/g)) {
    if (names.includes(name!) && (field !== undefined || !inBody)) return notAHole(part, meant!)
    if (!inBody && /^\$\{[A-Z]\w*\}$/.test(part)) return notAHole(part, `env.${name}`)
  }
  if (inBody) return undefined
  if (text.includes("\u00a0") && path.at(-1) !== "to")
    return { part: "\u00a0", problem: "this is a non-breaking space", advice: "Type a plain space in its place." }
  const [, variable] = (path.includes("headers") && /(?:^| )\$([A-Z][A-Z\d_]+)$/.exec(text)) || []
  if (variable !== undefined) return notAHole(`$${variable}`, `env.${variable}`)
  const [, name] = (path.at(-1) === "url" && /\/:(\w+)/.exec(text)) || []
  return name !== undefined && names.includes(name) ? notAHole(`:${name}`, name) : undefined
}

export const inTemplate = (template: Template, path: Path, names: ReadonlyArray<string>): Slip | undefined => {
  const [first] = template
  const start = typeof first === "string" ? first : ""
  const isField = path.indexOf("json") === -1 || path.indexOf("json") === path.length - 1
  const field = isField ? path.at(-1) : undefined

  const [, name] = /^(item|env|body)\.[\w.]+$/.exec(template.length === 1 ? start : "") ?? []
  if (name !== undefined && names.includes(name) && field !== "to") return notAHole(start, start)
  const [, method] = (field === "url" && /^(GET|POST|PUT|PATCH|DELETE) /.exec(start)) || []
  if (method !== undefined)
    return { part: method, problem: "a url holds no method", advice: `Give it a line of its own: method: ${method}` }
  if (field === "json" && /^\s*(\{\s*"|\[)/.test(start))
    return {
      part: "",
      problem: "json is one text here, and would be sent as one quoted string",
      advice: 'Write it without the outer quotes, such as json: { "q": "{{ item.q }}" }',
    }

  for (const [index, part] of template.entries()) {
    if (typeof part !== "string") continue
    const next = template[index + 1]
    if (part.endsWith("$") && typeof next === "object" && /^env\.\w+$/.test(next.source))
      return { part: "${{", problem: "the $ before this hole would be sent too", advice: `Write {{ ${next.source} }}.` }
    const slip = inText(part, path, names)
    if (slip) return slip
  }
  return undefined
}

const nodesIn = (value: unknown): ReadonlyArray<Node> =>
  Predicate.isObject(value)
    ? [
        ...(Predicate.hasProperty(value, "type") ? [value as Node] : []),
        ...Object.entries(value).flatMap(([role, child]) => (/^(slot|ancestor)$/.test(role) ? [] : nodesIn(child))),
      ]
    : []

const textOf = (node: Node | undefined): string | undefined =>
  node?.type === "string" ? String(node.value) : undefined
const nameOf = (node: Node | undefined): unknown => (node?.steps?.length === 1 ? node.steps[0]!.value : undefined)

/** Only outside filters does `status` mean the reply's own. */
const inCondition = (node: Node): Slip | undefined => {
  if (node.type !== "binary") return undefined
  const text = textOf(node.rhs)
  if (text !== undefined && node.value === "or")
    return { part: text, problem: `or "${text}" always holds`, advice: `Use a list: body.status in ["…", "${text}"]` }
  const compared = text ?? textOf(node.rhs?.expressions?.[0])
  if (compared !== undefined && nameOf(node.lhs) === "status" && /^(!?=|in)$/.test(String(node.value)))
    return {
      part: "status",
      problem: `status is the reply's HTTP status, a number, so it is never "${compared}"`,
      advice: /^\d+$/.test(compared) ? `Write ${compared} without quotes.` : "For the JSON's field, write body.status.",
    }
  return inCondition(node.lhs!) ?? inCondition(node.rhs!)
}

export const inExpression = ({ compiled }: Expression): Slip | undefined => {
  const tree = compiled.ast() as Node
  for (const node of nodesIn(tree)) {
    const field = node.type === "filter" ? textOf((node as { readonly expr?: Node }).expr) : undefined
    if (field !== undefined)
      return {
        part: field,
        problem: `in JSONata, ["${field}"] picks no field`,
        advice: `Write .${/^[a-z_]\w*$/i.test(field) ? field : `\`${field}\``} in its place.`,
      }
    const called = node.type === "function" ? nameOf(node.procedure) : undefined
    if (typeof called === "string" && node.procedure!.steps![0]!.type === "name")
      return {
        part: called,
        problem: `${called} is not a function`,
        advice: 'Functions begin with $, and there are no methods: $count(body.rows), $contains(body.log, "ok").',
      }
  }
  return inCondition(tree)
}
