/** Compiles a job file's sections in the order in which they run, each with the names that those before it define. */
import * as Dir from "node:path"
import { isCarried } from "../../http/Conventions.js"
import type { Expression } from "../language/Expression.js"
import * as Template from "../language/Template.js"
import * as Request from "../request/Request.js"
import { below, type Compiler, type Site } from "./Compiler.js"
import type { Path } from "./Document.js"
import type * as JobFile from "./JobFile.js"
import { millis } from "./options.js"
import { compileShared, type Shared } from "./shared.js"

type Rules<Name extends string> = { readonly [N in Name]: Expression | undefined }

export interface Submit extends Rules<"busy" | "failed" | "error"> {
  readonly request: Request.Request
  readonly repeatable: boolean
}

export interface Poll extends Rules<"done" | "failed" | "pending" | "error"> {
  /** Its URL is empty where the conventions give it. */
  readonly request: Request.Request
  /** Only if it depends on the submit's reply. */
  readonly first: Template.Template | undefined
}

export interface Download extends Rules<"each" | "next"> {
  readonly request: Request.Request
  readonly to: Template.Template | undefined
  readonly dropHeader: boolean
}

export interface Steps extends Rules<"key" | "result" | "follow"> {
  readonly shared: ReadonlyArray<Shared>
  readonly prepare: ReadonlyArray<Request.Request>
  readonly submit: Submit
  /** Missing if the submit's reply is always final. */
  readonly poll: Poll | undefined
  readonly downloads: ReadonlyArray<Download>
  readonly transform: { readonly script: string; readonly timeout: number | undefined } | undefined
  readonly cancel: Request.Request | undefined
  /** All of the above. */
  readonly requests: ReadonlyArray<Request.Request>
}

const listed = <A>(section: string, written: A | ReadonlyArray<A> | undefined): ReadonlyArray<readonly [Path, A]> => {
  if (written === undefined) return []
  return Array.isArray(written) ? written.map((one: A, index) => [[section, index], one]) : [[[section], written as A]]
}

/** Polls that the conventions ask for take along the submit's headers, except those that are about its body or its effect. */
const carried = ({ headers }: Request.Request): Request.Headers =>
  headers.filter((header) => isCarried(header[0]) && !Request.holesOf([header]).some((hole) => hole.readsReply))

const checkFileName = (compiler: Compiler, path: Path, to: Template.Template): Template.Template => {
  const outline = to.map((part) => (typeof part === "string" ? part : "x")).join("")
  if (outline.split(/[/\\]/).some((segment) => segment === "" || segment === ".."))
    throw compiler.error(
      path,
      "to must name a file inside the files folder",
      "Write a relative name such as {{ key }}.csv. --out chooses the folder.",
    )
  return to
}

export const compile = (compiler: Compiler, file: JobFile.JobFile): Steps => {
  const sharedNames = Object.keys(file.shared ?? {})
  let names: ReadonlyArray<string> = ["item", "key", "env", "submitId", ...sharedNames]
  const at = (...path: Path): Site => ({ path, names })
  const rules = <Name extends string>(
    site: Site,
    written: { readonly [N in Name]?: string | boolean | undefined },
    ...wanted: Array<Name>
  ): Rules<Name> =>
    Object.fromEntries(
      wanted.map((name) => [name, compiler.expression(written[name], below(site, name))]),
    ) as Rules<Name>

  const early = [file.prepare ?? [], file.submit].flat().flatMap(({ capture = {} }) => Object.keys(capture))
  const headers = Request.compileHeaders(
    compiler,
    { path: ["headers"], names: [...names, ...early], strict: true },
    file.headers,
  )
  const requests: Array<Request.Request> = []
  const request = (site: Site, written: Parameters<typeof Request.compile>[2]): Request.Request => {
    requests.push(Request.inherit(Request.compile(compiler, site, written, sharedNames), headers, site.names))
    return requests.at(-1)!
  }
  /** A request whose reply and captures later sections can see. */
  const step = (site: Site, written: Parameters<typeof Request.compile>[2]): Request.Request => {
    const compiled = request(site, written)
    names = Request.afterReply(at(), compiled).names
    return compiled
  }

  const key = compiler.expression(file.key, { path: ["key"], names: ["item", "env"], strict: true })
  const shared = compileShared(compiler, file, headers)
  const prepare = listed("prepare", file.prepare).map(([path, written]) => step(at(...path), written))

  const { idempotencyHeader, repeatable = idempotencyHeader !== undefined } = file.submit
  const sending = idempotencyHeader === undefined ? {} : { [idempotencyHeader]: "{{ submitId }}" }
  const beforeSubmit = Request.afterReply(at("submit"), { capture: [] })
  const submit = {
    request: step(at("submit"), { ...file.submit, headers: { ...file.submit.headers, ...sending } }),
    ...rules(beforeSubmit, file.submit, "busy", "failed", "error"),
    repeatable,
  }

  const compilePoll = (written: JobFile.Poll): Poll => {
    if (written.url !== undefined && written.done === undefined)
      throw compiler.error(
        ["poll"],
        'poll has a url, so it needs "done"',
        'Say when the job has finished, for example done: body.status = "done"',
      )
    const first = written.first?.includes("{{") ? compiler.template(written.first, at("poll", "first")) : undefined
    const own = step(at("poll"), written)
    const along =
      written.url === undefined
        ? carried(submit.request).filter(([name]) => name !== idempotencyHeader?.toLowerCase())
        : []
    const request = { ...own, headers: [...along, ...own.headers], holes: [...own.holes, ...Request.holesOf(along)] }
    return { request, first, ...rules(at("poll"), written, "done", "failed", "pending", "error") }
  }
  const poll = file.poll === false ? undefined : compilePoll(file.poll ?? {})
  const cancel = file.cancel && request(at("cancel"), file.cancel)

  const downloads = listed("download", file.download).map(([path, written]): Download => {
    if (written.dropHeader && written.next === undefined)
      throw compiler.error(
        [...path, "dropHeader"],
        "dropHeader is for pages, and there is no next",
        "Add next, or remove dropHeader.",
      )
    const each = compiler.expression(written.each, at(...path, "each"))
    const own = each ? ["each", "index"] : []
    const site = { path, names: [...names, ...own], strict: true }
    const to =
      written.to === undefined
        ? undefined
        : checkFileName(
            compiler,
            [...path, "to"],
            compiler.template(written.to.replace(/^\.\//, ""), below(site, "to")),
          )
    const request = step(site, written)
    const next = compiler.expression(written.next, { path: [...path, "next"], names: [...names, ...own] })
    return { request, to, each, next, dropHeader: written.dropHeader ?? false }
  })

  const result = compiler.expression(file.result, at("result"))
  const follow = compiler.expression(file.follow, { path: ["follow"], names: [...names, "result"] })
  const transform = file.transform && {
    script: Dir.resolve(Dir.dirname(compiler.document.placeOf([]).file), file.transform.script),
    timeout: millis(file.transform.timeout),
  }
  requests.push(...shared.map(({ request }) => request))
  return { key, shared, prepare, submit, poll, cancel, downloads, result, follow, transform, requests }
}
