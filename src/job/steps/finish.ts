/** From a finished job to its item's result: the final fetch, `download`, `result`, `transform` and `follow`. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import type { Script } from "../../../services/Sandbox.js"
import * as Conventions from "../../http/Conventions.js"
import { flawOf } from "../../http/flaws.js"
import { StepFailed } from "../../engine/Operation.js"
import * as Json from "../../text/Json.js"
import { isWritten } from "../file/origins.js"
import * as Digits from "../language/digits.js"
import * as Expression from "../language/Expression.js"
import type { Scope } from "../language/Scope.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Failure } from "../request/Client.js"
import { pageFor } from "../request/rules.js"
import type { Item, Visit } from "../request/Visit.js"
import { awaitingResult, plainRequest } from "./conventional.js"
import { downloadAll, type Downloader, Progress } from "./download.js"
import { signInFor } from "./impostors.js"
import { atSubmitted, type Finished, type Status } from "./poll.js"

/** JSON leaves out a symbol, so the items that follow are not saved a second time with the result. */
export const further = Symbol("further")

/** What is saved for an item that is done. */
export interface Output {
  readonly result?: unknown
  /** Relative to the batch's folder. */
  readonly files?: ReadonlyArray<string> | undefined
  /** @internal */
  readonly [further]?: Array<Item>
}

/** How often in a row a new poll may give a new link that is refused too. */
const mostRenewals = 3

const itemsOf = (followers: unknown): Array<Item> =>
  Expression.toList(followers === false ? undefined : followers).map((one) =>
    Json.isObject(one) ? one : { value: one },
  )

export interface Finisher extends Downloader {
  readonly transform: Script | undefined
  /** Polls again, for new links. */
  readonly poll: ((visit: Visit) => Effect.Effect<Status, Failure>) | undefined
}

/** Makes the final fetch and the downloads, and gives the files that were saved. */
export const filesOf = (finisher: Finisher): ((finished: Finished) => Effect.Effect<Output["files"], Failure>) => {
  const { client, poll } = finisher
  const { job } = client
  const linked = job.downloads.every(({ request }) => !isWritten(request.url[0] ?? ""))
  const get = plainRequest(job, "download")
  /** A download without a URL is itself the final fetch. */
  const savesResult = job.downloads.some(({ base64, request }) => request.url.length === 0 && base64 === undefined)

  const fetchResource = Eager.fn(function* ({ at, visit }: Finished): Effect.fn.Return<void, Failure> {
    const address = Conventions.addressOf(at)
    const isLeft = savesResult || (address?.isData && job.downloads.length > 0)
    if (at !== "submitted" && (address === undefined || isLeft)) return
    const sending = { ...awaitingResult, link: address?.url, accept: address?.accept, objection: signInFor(visit) }
    const view = yield* client.send(address ? get : atSubmitted(job, get), visit, sending)
    visit.view = view
    const reason = yield* client.reading(
      "download",
      view,
      attempt(() => Conventions.failureOfResource(view)),
    )
    if (reason !== undefined) yield* client.refuse("download", client.secrets.excerpt(reason, 1000))
  })

  const fetchFiles = (
    finished: Finished,
    progress: Progress,
    renewals: number,
  ): Effect.Effect<ReadonlyArray<string>, Failure> => {
    const before = progress.saved.size
    const { at, polled, visit } = finished
    return Eager.flatMap(fetchResource(finished), () =>
      downloadAll(finisher, visit, Conventions.addressOf(at), progress),
    ).pipe(
      Effect.catchAll((error) =>
        Effect.gen(function* () {
          const fruitless = progress.saved.size > before ? 0 : renewals + 1
          // With no poll to give a new link, only a new submit can.
          if (progress.renewable && !polled && error._tag === "StepFailed" && linked)
            return yield* new StepFailed({ ...error, message: error.message, missing: true })
          if (!progress.renewable || !polled || poll === undefined || fruitless > mostRenewals)
            return yield* Effect.fail(error)
          yield* client.note(() => "the link may have expired, so the job is polled again")
          visit.view = undefined
          const status = yield* Effect.orElseFail(poll(visit), () => error)
          return status._tag === "Done"
            ? yield* fetchFiles(status.value, progress, fruitless)
            : yield* Effect.fail(error)
        }),
      ),
    )
  }

  return (finished) =>
    job.downloads.length === 0
      ? Effect.as(fetchResource(finished), undefined)
      : Effect.map(fetchFiles(finished, new Progress(), 0), (names) =>
          names.length === 0 ? undefined : names.map((name) => `files/${name}`),
        )
}

/** Applies `transform` and `follow` to an item's result. */
export const outputOf =
  ({ client, transform }: Finisher) =>
  (raw: unknown, files: Output["files"], item: Item, scope: Scope): Effect.Effect<Output, StepFailed> => {
    const { follow } = client.job
    if (transform === undefined && follow === undefined) return Effect.succeed({ result: raw, files })
    return Effect.gen(function* () {
      const result = transform
        ? yield* Effect.mapError(transform(raw, Digits.rounded(item)), ({ message }) =>
            client.refuse("transform", message),
          )
        : raw
      if (transform)
        yield* Effect.try({
          try: () => Json.stringify(result),
          catch: () => client.refuse("transform", "the script gave a value that JSON cannot hold"),
        })
      if (follow === undefined) return { result, files }
      const following = Expression.evaluate(follow, { ...scope, names: [{ result }, ...scope.names] })
      return { result, files, [further]: itemsOf(yield* client.reading("follow", scope.view!, following)) }
    })
  }

export const finish = (finisher: Finisher): ((finished: Finished) => Effect.Effect<Output, Failure>) => {
  const { client, doubts, transform } = finisher
  const { job } = client
  const readsJson = pageFor([job.result]) !== undefined
  const [fetchAll, toOutput] = [filesOf(finisher), outputOf(finisher)]

  const valueOf = Eager.fn(function* ({ at, visit }: Finished): Effect.fn.Return<unknown, Unworkable> {
    const view = visit.view!
    const { downloads, result } = job
    const flaw = result === undefined || readsJson ? yield* attempt(() => flawOf(view)) : undefined
    if (flaw) return yield* unworkable(`the result ${flaw}${view.isBrokenJson ? "" : " with download.to"}`)
    if (result === undefined) yield* doubts.ofContent(view)
    // A script computes with plain numbers.
    const isKept = transform === undefined && (result?.names.includes("body") ?? true)
    const read = isKept ? yield* attempt(() => view.exact) : view
    if (result === undefined) return Conventions.resultOf(downloads.length === 0 ? at : "reply", read)
    const value = yield* Expression.evaluate(result, visit.scope(read))
    yield* doubts.ofResult(visit, view, value)
    return value
  })

  const resultOf = (finished: Finished): Effect.Effect<unknown, Failure> =>
    job.result === undefined && job.downloads.at(-1)?.to !== undefined
      ? Effect.void
      : client.reading("result", finished.visit.view!, valueOf(finished))

  return Eager.fn(function* (finished) {
    const { at, visit } = finished
    const last = visit.view!
    const files = yield* fetchAll(finished)
    const raw = yield* resultOf(finished)
    // A reply past the limits of JSON shows no signs.
    const warning =
      at === "reply" &&
      (yield* Eager.catchAll(
        attempt(() => doubts.ofFinal(last)),
        () => Effect.void,
      ))
    if (warning) yield* warning
    return yield* toOutput(raw, files, visit.pack ? {} : (visit.context!.item as Item), visit.scope())
  })
}
