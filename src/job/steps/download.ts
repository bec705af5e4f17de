/** `download`: every file of a finished job, each limited and retried alone. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import type { Folder } from "../../../services/Folder.js"
import { View } from "../../engine/http/View.js"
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
): Effect.Effect<ReadonlyArray<Part>, Failure> =>
  Effect.gen(function* () {
    const read = <A>(effect: Effect.Effect<A, Unworkable>): Effect.Effect<A, Failure> =>
      client.reading("download", visit.view!, effect)
    const locals = each
      ? Expression.toList(yield* read(Expression.evaluate(each, visit.scope()))).map((each, index) => ({ each, index }))
      : [undefined]
    if (to === undefined) return locals.map((local) => ({ local, name: undefined }))
    const wanted = yield* Effect.forEach(locals, (local) =>
      read(
        Effect.flatMap(Template.resolve(Template.holesOf(to), visit.scope(visit.view, local)), (values) =>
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

/** Gives the names of the item's files. A reply that is not saved becomes the visit's latest. */
export const downloadAll = (
  downloader: Downloader,
  visit: Visit,
  progress: Progress,
): Effect.Effect<ReadonlyArray<string>, Failure> =>
  Effect.gen(function* () {
    const { client, folder, memory } = downloader
    const { downloads, options } = client.job
    const { submitId } = visit.context!
    const files: Array<string> = []
    const taken = new Map<string, number>()
    progress.renewable = false

    for (const download of downloads) {
      const { request } = download
      const parts = yield* partsOf(downloader, download, visit, taken)
      const count = Pages.allowance(client)
      // With one file there is nothing to skip, and a capture has to see its reply again.
      const resumable = (downloads.length > 1 || parts.length > 1) && request.capture.length === 0
      let halt: Failure | undefined

      const one = ({ local, name }: Part): Effect.Effect<View | undefined, Failure> =>
        Effect.gen(function* () {
          if (halt) return yield* Effect.fail(halt)
          if (
            name !== undefined &&
            resumable &&
            (progress.saved.has(name) || (yield* folder.isFinished(name, submitId)))
          )
            return undefined
          let link = ""
          const fetch = { client, download, visit, terms: { local, onBuilt: (url: URL) => void (link = url.href) } }
          const view = yield* Effect.tapError(
            name === undefined ? Pages.read(fetch, count) : Pages.save(fetch, folder, name),
            (error) =>
              Effect.sync(() => {
                const fresh = hasExpired(error) && !progress.expired.has(link)
                if (fresh) progress.expired.add(link)
                if (fresh || error._tag !== "StepFailed") halt = error
                progress.renewable ||= fresh
              }),
          )
          if (name !== undefined) progress.saved.add(name)
          if (name !== undefined && resumable) yield* folder.finish(name, submitId)
          if (request.capture.length === 0) return name === undefined ? view : undefined
          const found = yield* client.reading(
            "download",
            view,
            Effect.tap(captures(request, visit, view, local), (found) => complete(request, found)),
          )
          memory.keep(visit, view, found)
          return view
        })

      // A file that fails does not interrupt the others, so that a retry has only that one to fetch.
      const ends = yield* Effect.forEach(parts, (part) => Effect.either(one(part)), {
        concurrency: Math.min(parts.length, options.requests ?? 16) || 1,
      })
      const views = yield* halt ? Effect.fail(halt) : Either.all(ends)
      if (download.to !== undefined) files.push(...parts.map(({ name }) => name!))
      else if (download.each === undefined) visit.view = views[0]
      else {
        const value = yield* client.reading(
          "download",
          visit.view!,
          attempt(() => views.map((view) => view!.content ?? null)),
        )
        visit.view = new View(
          { ...(views.at(-1) ?? visit.view!).reply, text: views.map((view) => view!.reply.text).join("\n") },
          { value },
        )
      }
    }
    return files
  })
