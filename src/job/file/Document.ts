/** A job file as data, with the place of every part. */
import * as Yaml from "yaml"
import { InputError, type Place } from "../../text/InputError.js"
import * as Json from "../../text/Json.js"
import * as Advice from "./advice.js"

export type Path = ReadonlyArray<string | number>

export interface Document {
  readonly data: unknown
  /** The place of the value at `path`, or of `part` within it; or that of the nearest ancestor which exists. */
  readonly placeOf: (path: Path, part?: string) => Place
  readonly placeOfName: (path: Path) => Place
}

const mostAliases = 1000
const textFields = new Set<unknown>(["headers", "query", "form", "multipart"])

const quoteIt = (line: string): string => {
  const value =
    /^\s*(?:- )?[\w-]+:\s+([^[{\s].*|\{\{.*)$/.exec(line)?.[1]?.trim() ??
    /\{\{.*?\}\}/.exec(line)?.[0] ??
    "{{ item.id }}"
  return `YAML reads braces as a mapping. Quote the whole value: ${value.includes('"') ? `'${value}'` : `"${value}"`}`
}

/** Keeps numbers as they were written: `007` in a query is text, and a long integer loses no digit. */
const keepDigits = (scalar: Yaml.Scalar, ancestors: ReadonlyArray<unknown>): void => {
  if (typeof scalar.value !== "number" || scalar.source === undefined) return
  const names = ancestors.filter(Yaml.isPair).map(({ key }) => (Yaml.isScalar(key) ? key.value : undefined))
  if (!names.slice(0, -1).includes("json") && textFields.has(names.at(-2))) scalar.value = scalar.source
  else if (/^-?\d+$/.test(scalar.source) && !Number.isSafeInteger(scalar.value)) scalar.value = BigInt(scalar.source)
}

/** Throws `InputError`. JSON is read as the YAML that it is. */
export const parse = (file: string, text: string): Document => {
  const lineCounter = new Yaml.LineCounter()
  const document = Yaml.parseDocument(text, { lineCounter, merge: true, prettyErrors: false, logLevel: "error" })
  const lines = text.split("\n")
  const at = (offset: number, length: number): Place => {
    const { col, line } = lineCounter.linePos(offset)
    return { file, line, column: col, length, source: lines[line - 1] }
  }
  const unquoted = (place: Place): InputError =>
    new InputError({ place, problem: "a value with {{ }} needs quotes here", advice: quoteIt(place.source ?? "") })

  const tooDeep = (place: Place): InputError =>
    new InputError({ place, problem: `this nests deeper than the limit of ${Json.maxDepth} levels` })

  const [error] = [...document.errors, ...document.warnings.filter(({ code }) => code === "TAG_RESOLVE_FAILED")]
  if (error !== undefined) {
    const place = at(error.pos[0], error.pos[1] - error.pos[0])
    const source = place.source ?? ""
    if (
      error.code !== "DUPLICATE_KEY" &&
      !Advice.onLine(source) &&
      source.replace(/"[^"]*"|'[^']*'/g, "").includes("{{")
    )
      throw unquoted(place)
    if (/call stack/.test(error.message)) throw tooDeep(place)
    const advice = {
      DUPLICATE_KEY: "Keep one of the two.",
      TAB_AS_INDENT: "Indent with spaces.",
      MULTIPLE_DOCS: "A job file holds one job. Remove the --- line.",
    }[error.code as string]
    throw new InputError({
      place,
      problem: `this is not valid YAML: ${error.message.replace(/; please use.*/, "")}`,
      advice:
        advice ??
        Advice.onLine(source) ??
        (/^\s*\{/.test(text) ? "Check the commas, quotes and brackets here and on the line before." : undefined) ??
        `Check the indentation. A value that holds ": " or " #", or begins with a quote, needs quotes around it.`,
    })
  }
  const anchors = new Set(Array.from(text.matchAll(/&([^\s,[\]{}]+)/g), ([, name]) => name))
  Yaml.visit(document, {
    Scalar: (_, scalar, ancestors) => keepDigits(scalar, ancestors),
    Collection: (_, { range }, ancestors) => {
      if (range && text.startsWith("{{", range[0])) throw unquoted(at(range[0], range[1] - range[0]))
      if (range && ancestors.length > 2 * Json.maxDepth) throw tooDeep(at(range[0], 1))
    },
    Alias: (_, alias) => {
      if (anchors.has(alias.source)) return
      throw new InputError({
        place: at(alias.range![0], alias.source.length + 1),
        problem: `YAML reads this as an alias, and there is no &${alias.source} before it`,
        advice: "A value that begins with * needs quotes around it.",
      })
    },
  })

  const find = (path: Path): { readonly name?: Yaml.Node | undefined; readonly value?: Yaml.Node | undefined } => {
    let found: ReturnType<typeof find> = { value: document.contents ?? undefined }
    for (const step of path) {
      const node = Yaml.isAlias(found.value) ? found.value.resolve(document) : found.value
      const pair = Yaml.isMap(node) ? node.items.find(({ key }) => String(key) === String(step)) : undefined
      const value = Yaml.isSeq(node) ? node.items[Number(step)] : pair?.value
      if (pair === undefined && value === undefined) break
      found = { name: pair?.key as Yaml.Node | undefined, value: Yaml.isNode(value) ? value : undefined }
    }
    return found
  }
  const placeOfNode = (node: Yaml.Node | undefined, part = ""): Place => {
    const [start = 0, end = 0] = node?.range ?? []
    const within = part === "" ? -1 : text.slice(start, end).indexOf(part)
    return within < 0 ? at(start, end - start) : at(start + within, part.length)
  }

  try {
    return {
      data: document.toJS({ maxAliasCount: mostAliases }),
      placeOf: (path, part) => {
        const { name, value } = find(path)
        return placeOfNode(Yaml.isCollection(value) ? (name ?? value) : (value ?? name), part)
      },
      placeOfName: (path) => placeOfNode(find(path).name ?? find(path).value),
    }
  } catch (error) {
    const { message } = error as Error
    const problem = /resource exhaustion/.test(message)
      ? `its aliases expand past the limit of ${mostAliases}`
      : message
    throw new InputError({ place: { file }, problem })
  }
}
