/** Checks a document against the job file's schema, and words the first mismatch for people. */
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as ParseResult from "effect/ParseResult"
import * as Predicate from "effect/Predicate"
import * as AST from "effect/SchemaAST"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import * as Advice from "./advice.js"
import type { Document, Path } from "./Document.js"
import { JobFile } from "./JobFile.js"

interface Flaw {
  readonly issue: ParseResult.ParseIssue
  readonly path: Path
  /** The struct that a field is missing from or unknown to; or the schema that a value does not fit. */
  readonly ast: AST.AST
}

const titleOf = (ast: AST.AST): string | undefined => Option.getOrUndefined(AST.getTitleAnnotation(ast))

const flawsOf = (issue: ParseResult.ParseIssue, path: Path, ast: AST.AST): ReadonlyArray<Flaw> => {
  if (issue._tag === "Pointer") return flawsOf(issue.issue, [...path, issue.path as string | number], ast)
  if (issue._tag !== "Composite")
    return [{ issue, path, ast: issue._tag === "Type" || issue._tag === "Refinement" ? issue.ast : ast }]
  const flaws = [issue.issues].flat().flatMap((inner) => flawsOf(inner, path, issue.ast))
  if (!AST.isUnion(issue.ast)) return flaws
  // Of a union's members, the one that the value got furthest into is the one that was meant.
  const deeper = flaws.filter((flaw) => flaw.path.length > path.length)
  return deeper.length > 0 ? deeper : [{ ...flaws[0]!, ast: titleOf(issue.ast) ? issue.ast : flaws[0]!.ast }]
}

const expected = (ast: AST.AST): string => {
  if (AST.isUnion(ast) && !titleOf(ast)) return expected(ast.types[0])
  return AST.isTypeLiteral(ast) ? "a mapping of names to values" : (titleOf(ast) ?? "something else")
}

const fieldsOf = (ast: AST.AST): ReadonlyArray<string> =>
  AST.isTypeLiteral(ast)
    ? ast.propertySignatures.map(({ name }) => String(name)).filter((name) => name !== "$schema")
    : []

/** The sections that have a field of this name. */
const homesOf = (name: string): ReadonlyArray<string> => {
  const has = (ast: AST.AST): boolean => (AST.isUnion(ast) ? ast.types.some(has) : fieldsOf(ast).includes(name))
  return AST.getPropertySignatures(JobFile.ast).flatMap((section) => (has(section.type) ? [String(section.name)] : []))
}

const describe = (value: unknown): string => {
  if (value === null || value === undefined) return "empty"
  if (Array.isArray(value)) return "a list"
  return typeof value === "object"
    ? "a mapping"
    : typeof value === "string"
      ? JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value)
      : String(value)
}

const examples: Readonly<Record<string, string>> = {
  capture: "capture: { id: body.id }",
  headers: "headers: { Accept: application/json }",
  limits: "limits: { rate: 10/s }",
  retry: "retry: { attempts: 3 }",
  submit: "submit: { url: /jobs }",
}

const adviceFor = (name: string, title: string, actual: unknown): string | undefined => {
  if (title.startsWith("a mapping") && actual === null) return "Indent its fields below it, or remove it."
  if (title.startsWith("a mapping") && Object.hasOwn(examples, name)) return `For example, ${examples[name]}`
  if (name === "command") return "There is no shell. For example, command: [gcloud, auth, print-access-token]"
  if (name === "body" && Predicate.isObject(actual)) return "To send it as JSON, write json in place of body."
  if (title.includes("whole number") && typeof actual === "string" && /^\d+$/.test(actual)) return "Remove the quotes."
  const bare = typeof actual === "number" || (typeof actual === "string" && /^\s*[\d.]+\s*$/.test(actual))
  if (bare && title.includes("duration")) return `A duration needs its unit: ${actual}s for seconds, or ${actual}ms.`
  if (bare && title.includes("rate")) return `A rate needs its span of time: ${actual}/s or ${actual}/min.`
  if (title === "an expression" && Predicate.isObject(actual))
    return "YAML reads braces and brackets itself. Put the whole expression in single quotes."
  return title === "text" && actual !== null ? "Put it in quotes." : undefined
}

const explain = (document: Document, { ast, issue, path }: Flaw): InputError => {
  const name = String(path.at(-1))
  const dotted = (path: Path): string => path.filter(Predicate.isString).join(".") || "the job file"
  const parent = path.slice(0, -1)
  if (issue._tag === "Unexpected") {
    const homes = homesOf(name).filter((home) => home !== path[0])
    const synonym = Advice.synonymOf(name, fieldsOf(ast))
    const guess =
      Advice.onLine(document.placeOfName(path).source ?? "") ||
      (synonym ? `Did you mean "${synonym}"?` : "") ||
      (fieldsOf(JobFile.ast).includes(name) ? "It belongs at the top level, without indentation." : "") ||
      (homes.length > 0 ? `It belongs under ${Words.list(homes, "or")}.` : "") ||
      Words.didYouMean(name, fieldsOf(ast))
    return new InputError({
      place: document.placeOfName(path),
      problem: `${dotted(parent)} has no field "${name}"`,
      advice: `${guess} Its fields are ${Words.list(fieldsOf(ast))}.`,
    })
  }
  if (issue._tag === "Missing") {
    const description = Option.getOrUndefined(AST.getDescriptionAnnotation(issue.ast))
    return new InputError({
      place: document.placeOfName(parent),
      problem: `${dotted(parent)} needs "${name}"`,
      advice: description && `${name}: ${description}`,
    })
  }
  return new InputError({
    place: document.placeOf(path),
    problem: `${dotted(path)} must be ${expected(ast)}, but it is ${describe(issue.actual)}`,
    advice:
      path.length === 0
        ? "The job file comes first, and the items after it. Run bide init for an example."
        : (Advice.onLine(document.placeOf(path).source ?? "") ?? adviceFor(name, expected(ast), issue.actual)),
  })
}

/** Throws `InputError`. A misspelt field is reported before the field that is missing because of it. */
export const decode = (document: Document): JobFile =>
  Either.getOrThrowWith(
    ParseResult.decodeUnknownEither(JobFile, { errors: "all", onExcessProperty: "error" })(document.data),
    (issue) => {
      const flaws = flawsOf(issue, [], JobFile.ast)
      return explain(document, flaws.find(({ issue }) => issue._tag === "Unexpected") ?? flaws[0]!)
    },
  )
