/** Turns a job file's strings into expressions and templates, and checks every name in them. Its methods throw `InputError`. */
import * as Either from "effect/Either"
import { InputError, type Place } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import * as Expression from "../language/Expression.js"
import { replyFunctions } from "../language/functions.js"
import { readsRows } from "../language/rows.js"
import { replyNames } from "../language/Scope.js"
import * as Template from "../language/Template.js"
import * as Advice from "./advice.js"
import type { Document, Path } from "./Document.js"
import * as Slips from "./slips.js"

export type Env = Readonly<Record<string, string | undefined>>

/** A column of the items that the job file uses. */
export interface Column {
  readonly name: string
  readonly required: boolean
  readonly place: Place
}

/** Where in the file something stands, and what it can see there. */
export interface Site {
  readonly path: Path
  readonly names: ReadonlyArray<string>
  /** Whether an item without a column that is used here is of no use. */
  readonly strict?: boolean
  /** Whether it is part of a request. */
  readonly isSent?: boolean
}

export const below = (site: Site, ...steps: Path): Site => ({ ...site, path: [...site.path, ...steps] })

const builtIn = ["item", "key", "env", "submitId", ...replyNames]

export class Compiler {
  readonly columns = new Map<string, Column>()
  /** Whether an expression takes `item` as a whole, and so every column. */
  readsWholeItem = false
  /** Each `$name` that is used, with a place for the message if there is no such function. */
  readonly functions = new Map<string, Place>()

  constructor(
    readonly document: Document,
    readonly env: Env,
    readonly hasPacks = false,
  ) {}

  error(path: Path, problem: string, advice?: string, part?: string): InputError {
    return new InputError({ place: this.document.placeOf(path, part), problem, advice })
  }

  /** Checks a name that the file gives to a captured or shared value. */
  newName(path: Path, taken: ReadonlyArray<string> = []): string {
    const name = String(path.at(-1))
    if (!builtIn.includes(name) && !taken.includes(name) && name !== "__proto__") return name
    throw new InputError({
      place: this.document.placeOfName(path),
      problem: `the name "${name}" is taken`,
      advice: `Choose another. ${Words.list([...builtIn, ...taken])} have their meanings already.`,
    })
  }

  expression(written: string | boolean, site: Site): Expression.Expression
  expression(written: string | boolean | undefined, site: Site): Expression.Expression | undefined
  expression(written: string | boolean | undefined, site: Site): Expression.Expression | undefined {
    if (written === undefined) return undefined
    const source = String(written).trim()
    const parsed = Either.try(() => Expression.parse(source))
    if (Either.isRight(parsed)) return this.check(parsed.right, site)
    const advice = source.includes("{{")
      ? `${site.path.at(-1)} is an expression, not a template. Write it without {{ }}.`
      : (Advice.onSyntax(source) ?? "Expressions are JSONata: https://docs.jsonata.org")
    throw this.error(site.path, `this expression cannot be read: ${(parsed.left as Error).message}`, advice)
  }

  template(text: string, site: Site): Template.Template {
    const template = Either.getOrThrowWith(Template.parse(text), ({ hole, problem }) =>
      this.error(
        site.path,
        `this hole cannot be read: ${problem}`,
        Advice.onSyntax(hole.slice(2, -2).trim()) ?? 'A hole holds JSONata. For the text {{ itself, write {{ "{{" }}.',
        hole,
      ),
    )
    this.refuse(Slips.inTemplate(template, site.path, site.names), site.path)
    for (const hole of Template.holesOf(template)) this.check(hole, site)
    return template
  }

  private refuse(slip: Slips.Slip | undefined, path: Path): void {
    if (slip) throw this.error(path, slip.problem, slip.advice, slip.part)
  }

  private check(
    expression: Expression.Expression,
    { isSent, names, path, strict = false }: Site,
  ): Expression.Expression {
    this.refuse(Slips.inExpression(expression), path)
    for (const { field, name, optional } of expression.references) {
      const written = field === undefined ? name : `${name}.${field}`
      if (!names.includes(name)) {
        const guess =
          (this.hasPacks ? Advice.inPacks(name, path) : Advice.withoutPacks(name)) ??
          Advice.onName({ field, name, optional }, expression.source, path, names)
        throw this.error(
          path,
          `the name "${name}" is not defined here`,
          `${guess} In scope: ${Words.list(names)}.`,
          name,
        )
      }
      if (name === "env" && field !== undefined && !optional && this.env[field] === undefined) {
        const advice = `Set it, or give a file that does with --env-file.${Words.didYouMean(field, Object.keys(this.env))}`
        throw this.error(path, `the environment variable ${field} is not set`, advice, written)
      }
      if (name === "item" && field === undefined) this.readsWholeItem = true
      if (name === "item" && field !== undefined && !this.columns.get(field)?.required)
        this.columns.set(field, {
          name: field,
          required: strict && !optional,
          place: this.document.placeOf(path, written),
        })
    }
    if (this.hasPacks && !isSent && readsRows(expression))
      throw this.error(
        path,
        "only a request can read the pack's rows",
        "Here, $count(rows) gives their number.",
        "rows",
      )
    const [long] =
      /(?<![\w.])\d{16,}(?![\w.])/.exec(expression.source.replace(/"(\\.|[^"])*"|'(\\.|[^'])*'|`[^`]*`/g, "")) ?? []
    if (long !== undefined && !Number.isSafeInteger(Number(long)))
      throw this.error(
        path,
        `${long} is too long for a number in an expression, and would be rounded`,
        `Write it as text, and compare with $string(...) = "${long}".`,
        long,
      )
    for (const name of expression.variables) {
      if (replyFunctions.includes(name) && !names.includes("body"))
        throw this.error(path, `$${name} reads a reply, and there is none yet`, undefined, `$${name}`)
      if (!this.functions.has(name)) this.functions.set(name, this.document.placeOf(path, `$${name}`))
    }
    return expression
  }
}
