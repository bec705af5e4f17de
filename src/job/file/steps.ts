/** Compiles a job file's sections in the order in which they run, each with the names that those before it define. */
import * as Dir from "node:path"
import { isCarried } from "../../http/Conventions.js"
import type { Expression } from "../language/Expression.js"
import { replyNames } from "../language/Scope.js"
import * as Template from "../language/Template.js"
import * as Request from "../request/Request.js"
import { compileAws, withAws } from "./aws.js"
import { below, type Compiler, type Site } from "./Compiler.js"
import type { Path } from "./Document.js"
import type * as JobFile from "./JobFile.js"
import { checkDownload, checkFileName } from "./download.js"
import { checkFind, type Find } from "./find.js"
import { millis } from "./options.js"
import { checkPack, compilePack, compileSplit, type Pack, packNames, rowNames, type Split } from "./pack.js"
import { compileShared, isCommand, type Shared } from "./shared.js"

export type Rules<Name extends string> = { readonly [N in Name]: Expression | undefined }

export type Rejection = Rules<"failed" | "error">

export interface Replies extends Rules<"halt" | "expired" | "busy"> {
  readonly wait: Template.Template | undefined
}

export interface Prepare extends Rejection {
  readonly request: Request.Request
}

/** A request that may have further pages. */
export interface Paged extends Rules<"next" | "cursor"> {
  readonly request: Request.Request
}

export interface Submit extends Rejection, Rules<"busy" | "exists"> {
  readonly request: Request.Request
  readonly repeatable: boolean
}

export interface Poll extends Rules<"again" | "done" | "failed" | "pending" | "error"> {
  /** Its URL is empty where the conventions give it. */
  readonly request: Request.Request
  /** Only if it depends on the submit's reply. */
  readonly first: Template.Template | undefined
}

export interface Download extends Paged, Rejection, Rules<"each" | "base64"> {
  readonly to: Template.Template | undefined
  readonly dropHeader: boolean
  readonly unpack: boolean
}

export interface Steps extends Rules<"key" | "cost" | "result" | "follow"> {
  readonly pack: Pack | undefined
  readonly split: Split | undefined
  readonly shared: ReadonlyArray<Shared>
  readonly replies: Replies | undefined
  readonly prepare: ReadonlyArray<Prepare>
  readonly submit: Submit
  readonly find: Find | undefined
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

export const compile = (compiler: Compiler, file: JobFile.JobFile): Steps => {
  const sharedNames = Object.keys(file.shared ?? {})
  const taken = file.pack ? [...sharedNames, ...packNames] : sharedNames
  const subject = file.pack ? ["rows", "group"] : ["item"]
  let names: ReadonlyArray<string> = [...subject, "key", "env", "submitId", ...sharedNames]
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
  const aws = compileAws(compiler, at("aws"), file.aws)
  const requests: Array<Request.Request> = []
  const request = (site: Site, written: Parameters<typeof Request.compile>[2]): Request.Request => {
    const plain = Request.inherit(Request.compile(compiler, site, written, taken), headers, site.names)
    const own = compileAws(compiler, below(site, "aws"), written.aws)
    requests.push(written.aws === false ? plain : withAws(compiler, plain, own, aws, site.names))
    return requests.at(-1)!
  }
  /** A request whose reply and captures later sections can see. */
  const step = (site: Site, written: Parameters<typeof Request.compile>[2]): Request.Request => {
    const compiled = request(site, written)
    names = Request.afterReply(at(), compiled).names
    return compiled
  }

  const key = compiler.expression(file.key, { path: ["key"], names: ["item", "env"], strict: true })
  const cost = compiler.expression(file.cost?.toString(), { path: ["cost"], names: ["item", "env"], strict: true })
  const pack = file.pack && compilePack(compiler, file.pack)
  if (pack) for (const name of sharedNames) compiler.newName(["shared", name], packNames)
  if (file.split && !pack)
    throw compiler.error(["split"], "split is for packs, and there is no pack", "Add one, such as pack: { rows: 1000 }")
  const shared = compileShared(compiler, file, headers, aws)
  const anyReply = { path: ["replies"], names: ["env", ...replyNames] }
  const replies = file.replies && {
    ...rules(anyReply, file.replies, "halt", "expired", "busy"),
    wait: file.replies.wait === undefined ? undefined : compiler.template(file.replies.wait, below(anyReply, "wait")),
  }
  const prepare = listed("prepare", file.prepare).map(([path, written]): Prepare => {
    const answered = Request.afterReply(at(...path), { capture: [] })
    return { request: step(at(...path), written), ...rules(answered, written, "failed", "error") }
  })

  /** The names that a request's further pages add to its scope. */
  const paging = (path: Path, { cursor, next }: JobFile.Find | JobFile.Download): ReadonlyArray<string> => {
    if (cursor !== undefined && next !== undefined)
      throw compiler.error([...path, "cursor"], "pages follow either next or cursor, and this has both", "Keep one.")
    return cursor === undefined ? [] : ["cursor"]
  }

  const compileFind = (written: JobFile.Find): Find => {
    // The reply of a prepare is gone by the time that a job is looked for.
    const known = [...names.filter((name) => !replyNames.includes(name)), ...paging(["find"], written)]
    const site = { path: ["find"], names: known }
    const answered = Request.afterReply(site, { capture: [] })
    const capturing = { ...site, names: [...known, "match"] }
    return {
      request: request(site, { ...written, capture: undefined }),
      capture: written.capture && Request.compile(compiler, capturing, { capture: written.capture }, taken).capture,
      match: compiler.expression(written.match, below(answered, "match")),
      lag: millis(written.lag),
      ...rules(answered, written, "next", "cursor"),
    }
  }
  const find = file.find && compileFind(file.find)

  const { idempotencyHeader, repeatable = idempotencyHeader !== undefined } = file.submit
  const sending = idempotencyHeader === undefined ? {} : { [idempotencyHeader]: "{{ submitId }}" }
  const beforeSubmit = Request.afterReply(at("submit"), { capture: [] })
  const submit = {
    request: step(at("submit"), { ...file.submit, headers: { ...file.submit.headers, ...sending } }),
    ...rules(beforeSubmit, file.submit, "busy", "exists", "failed", "error"),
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
    return { request, first, ...rules(at("poll"), written, "again", "done", "failed", "pending", "error") }
  }
  const poll = file.poll === false ? undefined : compilePoll(file.poll ?? {})
  const cancel = file.cancel && request(at("cancel"), file.cancel)

  const downloads = listed("download", file.download).map(([path, written]): Download => {
    checkDownload(compiler, path, written, poll?.request.url.length === 0)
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
    const paged = { ...site, names: [...site.names, ...paging(path, written)] }
    const base64 = compiler.expression(written.base64, below(site, "base64"))
    const request = step(paged, written)
    return {
      request,
      to,
      each,
      base64,
      dropHeader: written.dropHeader ?? false,
      unpack: written.unpack ?? false,
      ...rules(Request.afterReply(paged, request), written, "next", "cursor"),
      ...rules(Request.afterReply(paged, { capture: [] }), written, "failed", "error"),
    }
  })

  const split = file.split && compileSplit(compiler, file.split, names)
  if (split) names = rowNames(names)
  const result = compiler.expression(file.result, at("result"))
  const follow = compiler.expression(file.follow, { path: ["follow"], names: [...names, "result"] })
  const transform = file.transform && {
    script: Dir.resolve(Dir.dirname(compiler.document.placeOf([]).file), file.transform.script),
    timeout: millis(file.transform.timeout),
  }
  requests.push(...shared.flatMap(({ source }) => (isCommand(source) ? [] : source)))
  const steps = {
    key,
    cost,
    pack,
    split,
    shared,
    replies,
    prepare,
    submit,
    find,
    poll,
    cancel,
    downloads,
    result,
    follow,
    transform,
    requests,
  }
  if (pack) checkPack(compiler, pack, split, requests)
  if (find) checkFind(compiler, find, steps)
  return steps
}
