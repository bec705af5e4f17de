/** What people mean by the things that they often write. */
import * as Words from "../../text/Words.js"
import type { Reference } from "../language/Syntax.js"
import type { Path } from "./Document.js"

const habits: ReadonlyArray<readonly [RegExp, string]> = [
  [/[“”‘’]/, 'Use straight quotes (") in place of curly ones.'],
  [/==/, "JSONata compares with = and !=."],
  [/&&|\|\|/, 'JSONata joins conditions with "and" and "or".'],
  [/^!|\bnot /, "JSONata negates with $not(…)."],
  [/\bin *\(/, 'A list has square brackets: in ["a", "b"].'],
  [/\| *\w/, "JSONata has functions in place of filters, such as $uppercase(item.name)."],
  [/^\.\w/, "Begin with a name such as item or body, not with a dot."],
  [/^\w+\.\w+( \w+)+$/, "A name with spaces needs backticks: item.`First name`."],
]

/** For an expression that does not parse. */
export const onSyntax = (source: string): string | undefined => habits.find(([habit]) => habit.test(source))?.[1]

/** For a name that is not in scope. */
export const onName = (
  { field, name }: Reference,
  source: string,
  path: Path,
  names: ReadonlyArray<string>,
): string => {
  const replied = names.includes("body")
  const [, owner, hyphenated] = /(\w+)\.(\w+(?:-\w+)+)/.exec(source) ?? []
  if (/[“”‘’]/.test(name)) return onSyntax(name)!
  if (hyphenated?.includes(`-${name}`)) return `A name with a hyphen needs backticks: ${owner}.\`${hyphenated}\`.`
  if (/^(true|false|null)$/i.test(name)) return `Write ${name.toLowerCase()} in lower case.`
  if (name === "process" || name === "secrets") return "An environment variable is env.NAME."
  if (replied && /^headers?$/.test(name)) return `A reply's header is $header("${field ?? "Location"}").`
  if (replied && /^(response|res|reply|json|data)$/.test(name)) return "The reply's JSON is body."
  const near = Words.didYouMean(name, names).trim()
  if (near !== "" || field !== undefined) return near
  if (new RegExp(`(=|\\[|,) *${name.replace(/\W/g, ".")}`).test(source)) return `For text, write "${name}" in quotes.`
  if (/^[A-Z][A-Z\d_]+$/.test(name))
    return `For an environment variable, write env.${name}; for a column, item.${name}.`
  if (!replied) return `For a column, write item.${name}.`
  return path.includes("url")
    ? `To keep it from the submit's reply, add capture: { ${name}: body.${name} } to submit. A column is item.${name}.`
    : `For a field of the reply, write body.${name}; for a column, item.${name}.`
}

/** For a name that is not in scope, in a job file with `pack`. */
export const inPacks = (name: string, [section]: Path): string | undefined => {
  const isAfter = section === "result" || section === "follow"
  if (name === "rowId") return "It is made for pack.row, and split.id finds it in a line."
  if (name === "key") return "To tell rows apart, use rowId in pack.row, or a column of the item."
  if (name !== "item" && name !== "line") return undefined
  if (isAfter) return "Add a split section, which gives each row its own line."
  if (section === "split") return name === "item" ? "A row is known only once its id has been found." : undefined
  return name === "item"
    ? "With pack, a job is for many rows. Put the item's columns in pack.row, and send rows. For a column that a job's rows must share, write it in pack.by, and use group."
    : undefined
}

export const withoutPacks = (name: string): string | undefined =>
  name === "rowId" || name === "rows"
    ? `To put many items in one job, add a pack section. For a field of a reply, write body.${name}.`
    : undefined

/** Other tools' names for our fields. */
const synonyms: Readonly<Record<string, ReadonlyArray<string>>> = {
  json: ["data", "payload"],
  query: ["params", "parameters", "qs"],
  url: ["path", "endpoint", "uri"],
  baseUrl: ["host", "server"],
  capture: ["extract", "save", "vars"],
  every: ["interval", "delay", "wait"],
  deadline: ["timeout"],
  done: ["until", "success", "complete"],
  to: ["file", "filename", "output", "save"],
  jobs: ["concurrency", "parallel"],
  limits: ["concurrency", "rateLimit"],
  retry: ["retries"],
  attempts: ["retries", "count", "max"],
}

export const synonymOf = (name: string, fields: ReadonlyArray<string>): string | undefined =>
  fields.find((field) => synonyms[field]?.includes(name))

/** For a line that YAML stumbles over, or reads as something that was not meant. */
export const onLine = (line: string): string | undefined => {
  if (line.startsWith("```")) return "Remove the lines of backticks."
  if (/^\s*\/[/*]/.test(line)) return "A comment begins with #."
  if (/^ *[^\S \t]/.test(line)) return "This line is indented with non-breaking spaces. Type plain ones in their place."
  if (/^\s*[\w-]+:[^\S \t]/.test(line)) return "A non-breaking space follows the colon. Type a plain one in its place."
  if (/^\s*[\w-]+:[^\s:]/.test(line)) return "Put a space after the colon."
  return /^\s*\w+: +!/.test(line) ? onSyntax("!") : undefined
}
