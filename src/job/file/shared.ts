/** Compiles the `shared` section. */
import type { Expression } from "../language/Expression.js"
import * as Template from "../language/Template.js"
import * as Request from "../request/Request.js"
import { compileAws, type Given, withAws } from "./aws.js"
import { below, type Compiler, type Site } from "./Compiler.js"
import * as JobFile from "./JobFile.js"
import { millis } from "./options.js"

export interface Command {
  /** The program, and its arguments. */
  readonly words: ReadonlyArray<Template.Template>
  readonly holes: ReadonlyArray<Template.Hole>
  readonly timeout: number | undefined
}

export const isCommand = (source: Shared["source"]): source is Command => "words" in source

/** As it is written, and so without any secret from `env`. */
export const spell = ({ words }: Command): string =>
  words
    .map((word) => word.map((part) => (typeof part === "string" ? part : `‹${part.source}›`)).join(""))
    .map((word) => (/^[^\s"']+$/.test(word) ? word : JSON.stringify(word)))
    .join(" ")

export interface Shared {
  readonly name: string
  readonly source: Request.Request | Command
  /** The other shared values that it uses. */
  readonly needs: ReadonlyArray<string>
  /** Whether it uses its own last value. */
  readonly rotates: boolean
  readonly value: Expression | undefined
  readonly ttl: Template.Template | undefined
  readonly stale: number | undefined
  /** Missing if the file does not say. */
  readonly keep: boolean | undefined
}

const compileCommand = (compiler: Compiler, { path }: Site, written: JobFile.Shared): Command => {
  const { command = [], timeout } = written
  const stray = Object.keys(written).find((name) => Object.hasOwn(JobFile.Request.fields, name))
  if (stray !== undefined)
    throw compiler.error([...path, stray], `${stray} is for a request, and this is a command`, "Keep one of the two.")
  const [program = ""] = command
  if (program === "" || (command.length === 1 && /^[\w-]+ \S/.test(String(program))))
    throw compiler.error(
      [...path, "command"],
      "command must list a program and each of its arguments",
      "There is no shell to split them. For example, command: [gcloud, auth, print-access-token]",
    )
  const words = command.map((word, index) =>
    compiler.template(String(word), { path: [...path, "command", index], names: ["env"] }),
  )
  return { words, holes: words.flatMap(Template.holesOf), timeout: millis(timeout) }
}

const compileSource = (
  compiler: Compiler,
  site: Site,
  written: JobFile.Shared,
  headers: Request.Headers,
  aws: Given | undefined,
): Shared["source"] => {
  if (written.command !== undefined) return compileCommand(compiler, site, written)
  if (written.url === undefined)
    throw compiler.error(
      site.path,
      `${site.path.join(".")} needs "url" or "command"`,
      "Say where its value comes from.",
    )
  if (written.timeout !== undefined)
    throw compiler.error([...site.path, "timeout"], "timeout is for a command", "For requests, set retry.timeout.")
  const plain = Request.inherit(Request.compile(compiler, site, written), headers, ["env"])
  if (written.aws === false) return plain
  const own = compileAws(compiler, below(site, "aws"), written.aws)
  // The request that gets the job's credentials cannot be signed with them.
  return withAws(compiler, plain, own, aws, own ? site.names.filter((name) => name !== site.path[1]) : ["env"])
}

export const compileShared = (
  compiler: Compiler,
  { shared = {} }: JobFile.JobFile,
  headers: Request.Headers,
  aws: Given | undefined,
): ReadonlyArray<Shared> => {
  const names = Object.keys(shared).map((name) => compiler.newName(["shared", name]))
  const all = Object.entries(shared).map(([name, written]): Shared => {
    const site = { path: ["shared", name], names: ["env", ...names] }
    const source = compileSource(compiler, site, written, headers, aws)
    const answered = Request.afterReply(site, { capture: [] })
    const value = compiler.expression(written.value, below(answered, "value"))
    const ttl = written.ttl === undefined ? undefined : compiler.template(written.ttl, below(answered, "ttl"))
    const used = [...source.holes, value, ...(ttl ?? [])].flatMap((part) =>
      typeof part === "object" ? part.names : [],
    )
    const needs = names.filter((other) => other !== name && used.includes(other))
    const { keep, stale } = written
    return { name, source, needs, rotates: used.includes(name), value, ttl, stale: millis(stale), keep }
  })

  const sound = new Set<string>()
  const follow = (name: string, trail: ReadonlyArray<string>): void => {
    if (trail.includes(name))
      throw compiler.error(
        ["shared", name],
        `shared values need each other: ${[...trail, name].join(" → ")}`,
        "One of them must do without.",
      )
    if (!sound.has(name)) all[names.indexOf(name)]!.needs.forEach((next) => follow(next, [...trail, name]))
    sound.add(name)
  }
  names.forEach((name) => follow(name, []))
  return all
}
