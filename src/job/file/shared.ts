/** Compiles the `shared` section. */
import type { Expression } from "../language/Expression.js"
import type { Template } from "../language/Template.js"
import * as Request from "../request/Request.js"
import { below, type Compiler } from "./Compiler.js"
import type { JobFile } from "./JobFile.js"
import { millis } from "./options.js"

export interface Shared {
  readonly name: string
  readonly request: Request.Request
  /** The other shared values that it uses. */
  readonly needs: ReadonlyArray<string>
  readonly value: Expression | undefined
  readonly ttl: Template | undefined
  readonly stale: number | undefined
  readonly keep: boolean
}

export const compileShared = (
  compiler: Compiler,
  { shared = {} }: JobFile,
  headers: Request.Headers,
): ReadonlyArray<Shared> => {
  const names = Object.keys(shared).map((name) => compiler.newName(["shared", name]))
  const all = Object.entries(shared).map(([name, written]): Shared => {
    const site = { path: ["shared", name], names: ["env", ...names] }
    const request = Request.inherit(Request.compile(compiler, site, written), headers, ["env"])
    const answered = Request.afterReply(site, request)
    const value = compiler.expression(written.value, below(answered, "value"))
    const ttl = written.ttl === undefined ? undefined : compiler.template(written.ttl, below(answered, "ttl"))
    const used = [...request.holes, value, ...(ttl ?? [])].flatMap((part) =>
      typeof part === "object" ? part.names : [],
    )
    const needs = names.filter((other) => used.includes(other))
    return { name, request, needs, value, ttl, stale: millis(written.stale), keep: written.keep ?? false }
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
