/** `download`: every file of a finished job, each limited and retried alone. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Eager from "../../../base/Eager.js"
import type { Folder } from "../../../services/Folder.js"
import { View } from "../../http/View.js"
import type { Download } from "../file/steps.js"
import * as Expression from "../language/Expression.js"
import * as Template from "../language/Template.js"
import { attempt, type Unworkable } from "../language/Unworkable.js"
import type { Client, Failure } from "../request/Client.js"
import type { Visit } from "../request/Visit.js"
import * as FileName from "./fileName.js"
import * as Pages from "./pages.js"
import { type Captures, captures, complete, type Memory } from "./remember.js"

/** How a link that has run out is refused. */
const hasExpired = (error: Failure): boolean =>
  error._tag === "StepFailed" && [400, 401, 403, 404, 410].includes(error.status ?? 0)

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
  readonly memory: Memory
  readonly folder: Context.Tag.Service<Folder>
}

interface Part {
  readonly local: Captures | undefined
  readonly name: string | undefined
}

const claim = (folder: Downloader["folder"], name: string, owner: string): Effect.Effect<string, Failure> =>
  Effect.flatMap(folder.claim(name, owner), (mine) =>
    mine ? Effect.succeed(name) : claim(folder, FileName.marked(name, owner), owner),
  )

/** One part for each value of `each`, with the file that is its own. `taken` counts the names that the item has asked for. */
const partsOf = (
  { client, folder }: Downloader,
  { each, to }: Download,
  visit: Visit,
  taken: Map<string, number>,
): Effect.Effect<ReadonlyArray<Part>, Failure> => {
  const read = <A>(effect: Effect.Effect<A, Unworkable>): Effect.Effect<A, Failure> =>
    client.reading("download", visit.view!, effect)
  const found: Effect.Effect<ReadonlyArray<Part["local"]>, Failure> = each
    ? Eager.map(read(Expression.evaluate(each, visit.scope())), (value) =>
        Expression.toList(value).map((each, index) => ({ each, index })),
      )
    : Effect.succeed([undefined])
  if (to === undefined) return Eager.map(found, (locals) => locals.map((local) => ({ local, name: undefined })))

  return Effect.gen(function* () {
    const locals = yield* found
    const wanted = yield* Effect.forEach(locals, (local) =>
      read(
        Eager.flatMap(Template.resolve(Template.holesOf(to), visit.scope(visit.view, local)), (values) =>
          attempt(() => FileName.fill(to, values)),
        ),
      ),
    )
    const owners = wanted.map(
      (name) => `${visit.context!.key}\0${name}\0${taken.set(name, (taken.get(name) ?? 0) + 1).get(name)}`,
    )
    const names = yield* Effect.forEach(wanted, (name, index) => claim(folder, name, owners[index]!), {
      concurrency: Math.min(wanted.length, 256) || 1,
    })
    return locals.map((local, index) => ({ local, name: names[index] }))
  })
}

/** One entry of `download`, as it is being fetched. */
interface Round extends Downloader {
  readonly download: Download
  readonly visit: Visit
  readonly progress: Progress
  readonly count: ReturnType<typeof Pages.allowance>
  /** Whether a file that is whole is noted, and skipped next time. */
  readonly resumable: boolean
  /** A failure after which no further part is begun. */
  halt: Failure | undefined
}

/** Gives the reply, if it was read. */
const fetchPart = (round: Round, { local, name }: Part): Effect.Effect<View | undefined, Failure> => {
  const { client, download, folder, memory, progress, visit } = round
  const { request } = download
  let link = ""
  const fetch = { client, download, visit, terms: { local, onBuilt: (url: URL) => void (link = url.href) } }
  return Effect.matchEffect(name === undefined ? Pages.read(fetch, round.count) : Pages.save(fetch, folder, name), {
    onFailure: (error) => {
      const fresh = hasExpired(error) && !progress.expired.has(link)
      if (fresh) progress.expired.add(link)
      if (fresh || error._tag !== "StepFailed") round.halt = error
      progress.renewable ||= fresh
      return Effect.fail(error)
    },
    onSuccess: (view) => {
      if (name !== undefined) progress.saved.add(name)
      const captured = Eager.flatMap(captures(request, visit, view, local), (found) =>
        Eager.map(complete(request, found), () => memory.keep(visit, view, found)),
      )
      return Eager.map(client.reading("download", view, captured), () => (name === undefined ? view : undefined))
    },
  })
}

const resumePart = (round: Round, part: Part): Effect.Effect<View | undefined, Failure> =>
  Effect.gen(function* () {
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
  if (parts.length === 1 && !round.resumable) return Eager.map(fetchPart(round, parts[0]!), (view) => [view])
  const concurrency = Math.min(parts.length, round.client.job.options.requests ?? 16) || 1
  return Effect.flatMap(
    Effect.forEach(parts, (part) => Effect.either(resumePart(round, part)), { concurrency }),
    (ends) => (round.halt ? Effect.fail(round.halt) : Either.all(ends)),
  )
}

/** The replies of `each` as one, whose body is the list of theirs. */
const gathered = (views: ReadonlyArray<View>, before: View): View =>
  new View(
    { ...(views.at(-1) ?? before).reply, text: views.map(({ reply }) => reply.text).join("\n") },
    { value: views.map(({ content }) => content ?? null) },
  )

/** Gives the names of the item's files. A reply that is not saved becomes the visit's latest. */
export const downloadAll = (
  { client, folder, memory }: Downloader,
  visit: Visit,
  progress: Progress,
): Effect.Effect<ReadonlyArray<string>, Failure> => {
  const { downloads } = client.job
  const taken = new Map<string, number>()
  progress.renewable = false

  const from = (index: number, files: ReadonlyArray<string>): Effect.Effect<ReadonlyArray<string>, Failure> => {
    const download = downloads[index]
    if (download === undefined) return Effect.succeed(files)
    return Eager.flatMap(partsOf({ client, folder, memory }, download, visit, taken), (parts) => {
      // With one file there is nothing to skip, and a capture has to see its reply again.
      const resumable = (downloads.length > 1 || parts.length > 1) && download.request.capture.length === 0
      const count = Pages.allowance(client)
      const round = { client, folder, memory, download, visit, progress, count, resumable, halt: undefined }
      return Effect.flatMap(fetchParts(round, parts), (views) => {
        if (download.to !== undefined) return from(index + 1, [...files, ...parts.map(({ name }) => name!)])
        const latest = attempt(() => (download.each ? gathered(views as ReadonlyArray<View>, visit.view!) : views[0]))
        return Eager.flatMap(client.reading("download", visit.view!, latest), (view) => {
          visit.view = view
          return from(index + 1, files)
        })
      })
    })
  }
  return from(0, [])
}
