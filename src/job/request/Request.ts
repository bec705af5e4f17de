/** A request of a job file, compiled. */
import type { HttpMethod } from "@effect/platform/HttpMethod"
import * as Predicate from "effect/Predicate"
import * as Json from "../../text/Json.js"
import * as Words from "../../text/Words.js"
import { below, type Compiler, type Site } from "../file/Compiler.js"
import type * as JobFile from "../file/JobFile.js"
import type { Expression } from "../language/Expression.js"
import { replyNames } from "../language/Scope.js"
import * as Template from "../language/Template.js"

export type Fields = ReadonlyArray<readonly [name: Template.Template, value: Template.Template]>
export type Headers = ReadonlyArray<readonly [name: string, value: Template.Template]>

/** A JSON value with holes in its texts. */
export interface JsonTemplate {
  readonly fill: (values: Template.Values) => unknown
  readonly holes: ReadonlyArray<Template.Hole>
  /** Those that are a whole value. */
  readonly wholes: ReadonlyArray<Template.Hole>
}

export type Body =
  | ({ readonly _tag: "json" } & JsonTemplate)
  | { readonly _tag: "form" | "multipart"; readonly fields: Fields }
  | { readonly _tag: "body"; readonly template: Template.Template }

export interface Aws {
  readonly region: Template.Template
  readonly service: Template.Template
  readonly credentials: Readonly<Record<"accessKeyId" | "secretAccessKey" | "sessionToken", Template.Template>>
  readonly holes: ReadonlyArray<Template.Hole>
  /** Whether the request itself asks for it. Like its own headers, it then applies to an origin that its URL spells out. */
  readonly isOwn: boolean
}

export interface Request {
  /** Its name in errors: `submit`, `poll` and so on. */
  readonly step: string
  /** Where it stands in the file. */
  readonly path: Site["path"]
  readonly method: HttpMethod
  readonly url: Template.Template
  readonly query: Fields
  readonly headers: Headers
  /** Those of the job's headers that can be filled at this point. */
  readonly inherited: Headers
  readonly body: Body | undefined
  readonly aws?: Aws | undefined
  readonly holes: ReadonlyArray<Template.Hole>
  readonly capture: ReadonlyArray<readonly [name: string, value: Expression]>
}

export const holesOf = (pairs: Fields | Headers): ReadonlyArray<Template.Hole> =>
  pairs.flat().flatMap((part) => (typeof part === "string" ? [] : Template.holesOf(part)))

/** The request with those of `headers` whose names are all among `names`. */
export const inherit = (request: Request, headers: Headers, names: ReadonlyArray<string>): Request => {
  // The job's Content-Type is meant for the API's JSON, and would make a form unreadable.
  const isForm = request.body?._tag === "form" || request.body?._tag === "multipart"
  const inherited = headers.filter(
    (header) =>
      !(isForm && header[0] === "content-type") &&
      holesOf([header]).every((hole) => hole.names.every((name) => names.includes(name))),
  )
  return { ...request, inherited, holes: [...request.holes, ...holesOf(inherited)] }
}

type Written = Readonly<Record<string, string | number | boolean | ReadonlyArray<string | number | boolean>>>

export const compileHeaders = (compiler: Compiler, site: Site, written: Written = {}): Headers =>
  Object.entries(written).map(([name, value]) => {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
      throw compiler.error([...site.path, name], `"${name}" is not a header's name`, "Use letters, digits and hyphens.")
    return [name.toLowerCase(), compiler.template(String(value), below(site, name))]
  })

/** What is in scope once a request has been answered. */
export const afterReply = (site: Site, { capture }: Pick<Request, "capture">): Site => ({
  path: site.path,
  names: [...new Set([...site.names, ...replyNames, ...capture.map(([name]) => name)])],
})

export const compileJson = (compiler: Compiler, site: Site, written: unknown): JsonTemplate => {
  const holes: Array<Template.Hole> = []
  const wholes: Array<Template.Hole> = []
  const template = (text: string, at: Site): Template.Template => {
    const compiled = compiler.template(text, at)
    holes.push(...Template.holesOf(compiled))
    return compiled
  }
  const json = (value: unknown, at: Site): ((values: Template.Values) => unknown) => {
    if (at.path.length > Json.maxDepth)
      throw compiler.error(site.path.slice(0, -1), `json nests deeper than the limit of ${Json.maxDepth} levels`)
    if (typeof value === "string") {
      const compiled = template(value, at)
      if (compiled.length === 1) wholes.push(...Template.holesOf(compiled))
      return (values) => {
        const filled = Template.fill(compiled, values)
        return filled === Template.absent ? undefined : filled
      }
    }
    if (Array.isArray(value)) {
      const members = value.map((member, index) => json(member, below(at, index)))
      return (values) => members.map((member) => member(values))
    }
    if (!Predicate.isRecord(value)) return () => value
    const members = Object.entries(value).map(
      ([name, member]) => [template(name, below(at, name)), json(member, below(at, name))] as const,
    )
    return (values) =>
      Object.fromEntries(members.map(([name, member]) => [Template.fillText(name, values), member(values)]))
  }
  return { fill: json(written, site), holes, wholes }
}

/** `taken` are the shared names, which a capture may not hide. */
export const compile = (
  compiler: Compiler,
  place: Site,
  written: Omit<JobFile.Request, "url"> & { readonly url?: string | undefined },
  taken: ReadonlyArray<string> = [],
): Request => {
  const site = { ...place, strict: true, isSent: true }
  const holes: Array<Template.Hole> = []
  const template = (text: string, at: Site): Template.Template => {
    const compiled = compiler.template(text, at)
    holes.push(...Template.holesOf(compiled))
    return compiled
  }
  const fields = (section: string, given: Written = {}): Fields =>
    Object.entries(given).flatMap(([name, values]) => {
      const at = below(site, section, name)
      return [values].flat().map((value) => [template(name, at), template(String(value), at)] as const)
    })

  const kinds = (["json", "form", "multipart", "body"] as const).filter((kind) => written[kind] !== undefined)
  if (kinds.length > 1)
    throw compiler.error(
      [...site.path, kinds[1]!],
      `a request has one body, but this has ${Words.list(kinds)}`,
      "Keep one of them.",
    )
  const bodyOf = (kind: (typeof kinds)[number]): Body => {
    if (kind === "json") {
      const json = compileJson(compiler, below(site, kind), written.json)
      holes.push(...json.holes)
      return { _tag: kind, ...json }
    }
    if (kind === "body") return { _tag: kind, template: template(written.body!, below(site, kind)) }
    return { _tag: kind, fields: fields(kind, written[kind]) }
  }

  const url = template(written.url ?? "", below(site, "url"))
  const query = fields("query", written.query)
  const headers = compileHeaders(compiler, below(site, "headers"), written.headers)
  holes.push(...holesOf(headers))
  const body = kinds[0] && bodyOf(kinds[0])

  const capture: Array<Request["capture"][number]> = []
  for (const [name, source] of Object.entries(written.capture ?? {})) {
    const at = below(afterReply(site, { capture }), "capture", name)
    capture.push([compiler.newName(at.path, taken), compiler.expression(source, at)])
  }
  const method = (written.method?.toUpperCase() ?? (body ? "POST" : "GET")) as HttpMethod
  return {
    step: String(site.path[0]),
    path: site.path,
    method,
    url,
    query,
    headers,
    inherited: [],
    body,
    holes,
    capture,
  }
}
