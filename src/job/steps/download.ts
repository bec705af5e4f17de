/** `download`: every file of a finished job, each limited and retried alone. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Eager from "../../../base/eager.js"
import type { Folder } from "../../../services/Folder.js"
import type { Address } from "../../http/Conventions.js"
import { View } from "../../http/View.js"
import type { Download } from "../file/steps.js"
import type { Job } from "../Job.js"
import { marked } from "../../text/portable.js"
import * as Expression from "../language/Expression.js"
import * as Template from "../language/Template.js"
import { attempt, type Unworkable } from "../language/Unworkable.js"
import type { Sheets } from "../packs/Sheets.js"
import type { Client, Failure } from "../request/Client.js"
import { pageFor } from "../request/rules.js"
import type { Visit } from "../request/Visit.js"
import { saveBase64 } from "./base64.js"
import type { Doubts } from "./Doubts.js"
import * as FileName from "./fileName.js"
import { pageForFile, signInFor } from "./impostors.js"
import * as Pages from "./pages.js"
import { allCaptures, type Captures, type Memory } from "./remember.js"

/** How a link that has run out is refused. */
const hasExpired = (error: Failure): boolean =>
  error._tag === "StepFailed" && [400, 401, 403, 404, 410].includes(error.status ?? 0)

/** Its address could not be made from the job's status, or the server has nothing there. */
const isLacking = (error: Failure, link: string): boolean =>
  error._tag === "StepFailed" &&
  error.step === "download" &&
  (link === "" || [400, 404, 409, 410, 422].includes(error.status ?? 0))

/** What the rounds of one item's downloads have in common. A new round follows a new poll. */
export class Progress {
  /** The files that are whole. */
  readonly saved = new Set<string>()
  /** The links that were refused. */
  readonly expired = new Set<string>()
  /** Whether the last round ended on a link that had not been refused before. */
  renewable = false
}

export interface Downloader {
  readonly client: Client
  readonly doubts: Doubts
  readonly memory: Memory
  readonly folder: Context.Tag.Service<Folder>
  /** Takes the downloads that have no `to`, where they hold a pack's lines. */
  readonly sheets?: Sheets | undefined
  /** Whether the job has failed, so that a download which is not there is passed over. */
  readonly mayLack?: boolean | undefined
}

interface Part {
  readonly local: Captures | undefined
  readonly name: string | undefined
}

const claim = (folder: Downloader["folder"], name: string, owner: string): Effect.Effect<string, Failure> =>
  Effect.flatMap(folder.claim(name, owner), (mine) =>
    mine ? Effect.succeed(name) : claim(folder, marked(name, owner), owner),
  )

/** One part for each value of `each`, with the file that is its own. `taken` counts the names that the item has asked for. */
const partsOf = Eager.fn(function* (
  { client, folder }: Downloader,
  { each, to }: Download,
  visit: Visit,
  taken: Map<string, number>,
): Effect.fn.Return<ReadonlyArray<Part>, Failure> {
  const read = <A>(effect: Effect.Effect<A, Unworkable>): Effect.Effect<A, Failure> =>
    client.reading("download", visit.view!, effect)
  const values = each && Expression.toList(yield* read(Expression.evaluate(each, visit.scope())))
  const locals = values?.map((each, index) => ({ each, index })) ?? [undefined]
  if (to === undefined) return locals.map((local) => ({ local, name: undefined }))

  const wanted: Array<string> = []
  for (const local of locals) {
    const filled = yield* read(Template.resolve(Template.holesOf(to), visit.scope(visit.view, local)))
    wanted.push(yield* read(attempt(() => FileName.fill(to, filled))))
  }
  const owners = wanted.map(
    (name) => `${visit.context!.key}\0${name}\0${taken.set(name, (taken.get(name) ?? 0) + 1).get(name)}`,
  )
  const names = yield* Effect.forEach(wanted, (name, index) => claim(folder, name, owners[index]!), {
    concurrency: Math.min(wanted.length, 256) || 1,
  })
  return locals.map((local, index) => ({ local, name: names[index] }))
})

/** One entry of `download`, as it is being fetched. */
interface Round extends Downloader {
  readonly download: Download
  readonly visit: Visit
  /** Where the conventions say that the result is. */
  readonly address: Address | undefined
  readonly progress: Progress
  readonly count: ReturnType<typeof Pages.allowance>
  /** Whether a file that is whole is noted, and skipped next time. */
  readonly resumable: boolean
  /** A failure after which no further part is begun. */
  halt: Failure | undefined
}

const noteFailure = (round: Round, link: string, error: Failure): void => {
  const { progress } = round
  const fresh = hasExpired(error) && !progress.expired.has(link)
  if (fresh) progress.expired.add(link)
  if (fresh || error._tag !== "StepFailed") round.halt = error
  progress.renewable ||= fresh
}

/** The expressions that read a download's reply. Without any, the reply itself is the result. */
const readersOf = (
  { downloads, result }: Job,
  download: Download,
): ReadonlyArray<Expression.Expression | undefined> => [
  ...download.request.capture.map(([, value]) => value),
  download.next ?? download.cursor,
  ...(download === downloads.at(-1) ? [result] : []),
]

/** Gives the reply, if it was read. */
const fetchPart = Eager.fn(function* (
  round: Round,
  { local, name }: Part,
): Effect.fn.Return<View | undefined, Failure> {
  const { address, client, doubts, download, folder, memory, progress, sheets, visit } = round
  const { request } = download
  if (download.base64) return yield* Effect.as(saveBase64(round, local, name!), undefined)
  const given = request.url.length === 0 ? address : undefined
  if (request.url.length === 0 && given === undefined)
    return yield* client.puzzled(
      "download",
      visit.view!,
      "the download has no url, and no convention names one result to fetch",
    )
  let link = ""
  const isPage = name === undefined ? pageFor(readersOf(client.job, download)) : pageForFile(name)
  const sending = {
    local,
    isPage,
    link: given?.url,
    accept: given?.accept,
    objection: signInFor(visit, name),
    rejection: download,
    onBuilt: (url: URL) => void (link = url.href),
  }
  const fetch = { client, download, visit, sending }
  const fetched = yield* Effect.either(
    name === undefined ? (sheets?.fetch(fetch) ?? Pages.read(fetch, round.count)) : Pages.save(fetch, folder, name),
  )
  if (Either.isLeft(fetched)) {
    if (round.mayLack && isLacking(fetched.left, link)) return undefined
    noteFailure(round, link, fetched.left)
    return yield* Effect.fail(fetched.left)
  }
  const view = fetched.right
  if (name !== undefined) {
    progress.saved.add(name)
    yield* doubts.ofFile(name, view)
  }
  const found = yield* client.reading("download", view, allCaptures(request, visit, view, local))
  memory.keep(visit, view, found)
  return name === undefined ? view : undefined
})

const resumePart = Eager.fn(function* (round: Round, part: Part): Effect.fn.Return<View | undefined, Failure> {
  const { folder, halt, progress, resumable, visit } = round
  const { name } = part
  const { submitId } = visit.context!
  if (halt) return yield* Effect.fail(halt)
  if (name === undefined || !resumable) return yield* fetchPart(round, part)
  if (progress.saved.has(name) || (yield* folder.isFinished(name, submitId))) return undefined
  return yield* Effect.zipLeft(fetchPart(round, part), folder.finish(name, submitId))
})

/** A part that fails does not interrupt the others, so that a retry has only that one to fetch. */
const fetchParts = (
  round: Round,
  parts: ReadonlyArray<Part>,
): Effect.Effect<ReadonlyArray<View | undefined>, Failure> => {
  if (parts.length === 1 && !round.resumable) return Effect.map(fetchPart(round, parts[0]!), (view) => [view])
  const concurrency = Math.min(parts.length, round.client.job.options.requests ?? 16) || 1
  return Effect.flatMap(
    Effect.forEach(parts, (part) => Effect.either(resumePart(round, part)), { concurrency }),
    (ends) => (round.halt ? Effect.fail(round.halt) : Either.all(ends)),
  )
}

/** The replies of `each` as one, whose body is the list of theirs. */
const gathered = (views: ReadonlyArray<View>, before: View): View =>
  View.of(
    { ...(views.at(-1) ?? before).reply, text: views.map(({ reply }) => reply.text).join("\n") },
    views,
    (parts) => parts.map(({ content }) => content ?? null),
  )

/** Gives the names of the item's files. A reply that is not saved becomes the visit's latest. */
export const downloadAll = Eager.fn(function* (
  downloader: Downloader,
  visit: Visit,
  address: Address | undefined,
  progress: Progress,
): Effect.fn.Return<ReadonlyArray<string>, Failure> {
  const { client, folder, mayLack = false, sheets } = downloader
  const { downloads } = client.job
  const taken = new Map<string, number>()
  const files = new Set<string>()
  progress.renewable = false

  for (const download of downloads) {
    const parts = yield* Eager.catchAll(partsOf(downloader, download, visit, taken), (error) =>
      mayLack && isLacking(error, "") ? Effect.succeed([]) : Effect.fail(error),
    )
    // With one file there is nothing to skip, and a capture has to see its reply again.
    const resumable = !mayLack && (downloads.length > 1 || parts.length > 1) && download.request.capture.length === 0
    const count = Pages.allowance(client)
    const round = { download, visit, address, progress, count, resumable, halt: undefined, ...downloader }
    const views = yield* fetchParts(round, parts)
    if (download.to !== undefined)
      for (const { name } of mayLack ? parts.filter(({ name }) => progress.saved.has(name!)) : parts)
        for (const file of download.unpack ? yield* folder.list(name!) : [name!]) files.add(file)
    else if (sheets === undefined) {
      const latest = attempt(() => (download.each ? gathered(views as ReadonlyArray<View>, visit.view!) : views[0]))
      visit.view = yield* client.reading("download", visit.view!, latest)
    }
  }
  return [...files]
})
