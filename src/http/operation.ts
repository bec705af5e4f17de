/** An operation that needs only its submit. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as UrlParams from "@effect/platform/UrlParams"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Schema from "effect/Schema"
import type { Poller, PollerError, Reply, Ruling } from "../../services/Poller.js"
import * as Operation from "../engine/Operation.js"
import * as Terms from "../request/Terms.js"
import { excerpt } from "../text/Words.js"
import { type Connection, connector } from "./connect.js"
import * as Conventions from "./Conventions.js"
import { type Find, finder } from "./find.js"
import { fetched, finding, type Found } from "./found.js"
import { decode, read, rejected, unreadable } from "./reading.js"
import { type Answer, ruleOf } from "./rules.js"
import type { Saved } from "./Session.js"
import type { Identity } from "./trust.js"

export interface Options<Item, Result, E, R, Job = never, E2 = never, R2 = never, R3 = never>
  extends Identity, Pick<Operation.Erased<Item, Result, never, never>, "item" | "key" | "repeatable" | "result"> {
  /**
   * The submit. It is asked for again before each poll, so that its headers go with the polls and no credential is
   * saved. They go only to its own origin and those in `trust`.
   */
  readonly request: (
    item: Item,
    context: Operation.Context<Item>,
  ) => HttpClientRequest.HttpClientRequest | Effect.Effect<HttpClientRequest.HttpClientRequest, E, R>
  /** Further origins that get the request's headers, such as `"https://status.example.com"`. */
  readonly trust?: ReadonlyArray<string> | undefined
  /** The header that carries `submitId`. It makes the submit repeatable. */
  readonly idempotencyHeader?: string | undefined
  /** Sees the replies of every step first, and says what the service means by them, beyond their status. */
  readonly replies?: ((reply: Answer) => Ruling | undefined) | undefined
  /** Renews the credentials that `refused` carried, after a 401 or `expired`. `request` is then asked for again. */
  readonly refresh?: ((refused: HttpClientRequest.HttpClientRequest) => Effect.Effect<unknown, unknown, R3>) | undefined
  /** Whether a submit's reply says that the item's job is there already. It is then polled, and never sent again. */
  readonly exists?: ((reply: Answer) => boolean) | undefined
  /** Runs before an item would become unsure, and for those that are. */
  readonly find?: Find<NoInfer<Item>, Job, E2, R2> | undefined
  /** The request that cancels the job which is polled at `url`. It gets the submit's headers. Default: the convention's. */
  readonly cancel?:
    ((url: string, context: Operation.Context<NoInfer<Item>>) => HttpClientRequest.HttpClientRequest) | undefined
}

/** Either the job is to be polled, or the submit's own reply was final. */
type Handle = { readonly cookies?: Saved | undefined } & (
  { readonly trail: Conventions.Trail } | { readonly found: Found }
)

const urlOf = ({ hash, url, urlParams }: HttpClientRequest.HttpClientRequest): string =>
  Either.getOrThrow(UrlParams.makeUrl(url, urlParams, hash)).href

/** Without a URL, it is the submit's own. */
const get =
  (url: string | null | undefined) =>
  (submit: HttpClientRequest.HttpClientRequest): HttpClientRequest.HttpClientRequest =>
    url ? HttpClientRequest.get(url) : HttpClientRequest.get(submit.url, { urlParams: submit.urlParams })

/** The page that an order leads to is not needed, and may be slow or gone. */
const give = ({ send }: Connection, { form, method, url }: Conventions.Order): Effect.Effect<unknown, PollerError> => {
  const request = HttpClientRequest.make(method)(url)
  return send(
    () => (form ? HttpClientRequest.bodyUrlParams(request, form) : request),
    (reply) => Effect.succeed(Conventions.isSeeOther(reply) ? "accept" : undefined),
  )
}

/** Gives the server's words if it refuses. The job may have started by itself meanwhile, so that is no failure yet. */
const start = (connection: Connection, order: Conventions.Order): Effect.Effect<string | undefined, PollerError> =>
  Effect.catchTag(Effect.as(give(connection, order), undefined), "RequestFailed", ({ message }) =>
    Effect.succeed(`the job could not be started: ${message}`),
  )

const nowhere = ({ status, text }: Reply): Operation.StepFailed =>
  new Operation.StepFailed({
    message: `its job is there already, but the reply (${status}) does not say where: ${excerpt(text)}`,
    fault: "transient",
    exists: true,
    status,
  })

/**
 * An operation for an API that follows HTTP's conventions: `Operation-Location`, `Azure-AsyncOperation`, 202 with
 * `Location`, `provisioningState`, OGC API Processes or IVOA UWS. A reply that is already final is the result. Each item
 * has its own cookies.
 */
export const operation = <
  Item,
  Result = unknown,
  E = never,
  R = never,
  Job = never,
  E2 = never,
  R2 = never,
  R3 = never,
>(
  definition: Options<Item, Result, E, R, Job, E2, R2, R3>,
): Operation.Operation<Item, Result, E | E2 | PollerError | Operation.StepFailed, R | R2 | R3 | Poller> => {
  const { cancel, exists, find, idempotencyHeader, refresh, replies, request, sign, tls, trust, ...options } =
    definition
  const connect = connector({ refresh, replies, request, sign, tls, trust })
  const foundIn = finding()
  const existing = ruleOf("exists", exists)

  return Operation.make({
    ...options,
    mark: String(request),
    handle: Schema.Any as Schema.Schema<Handle>,
    meter: "requests",
    repeatable: options.repeatable ?? idempotencyHeader !== undefined,
    find: find && finder(find, connect),

    submit: (_: Item, context) =>
      Effect.gen(function* () {
        // A request for a token starts no job.
        const { cookies, send, submit } = yield* Terms.as("prepare", connect(context))
        const marked = (request: HttpClientRequest.HttpClientRequest) =>
          idempotencyHeader ? HttpClientRequest.setHeader(request, idempotencyHeader, context.submitId) : request
        let isThere = false
        const inspect =
          existing &&
          ((reply: Reply) =>
            Effect.map(existing(reply), (holds) => ((isThere = holds === true) ? "accept" : undefined)))
        const view = yield* send(marked, inspect)
        const { reply } = view
        if (isThere) {
          const trail = Conventions.existing(submit.method, view, find?.by)
          return trail ? { trail, cookies: cookies.save() } : yield* nowhere(reply)
        }
        const reading = yield* read(view, () =>
          Conventions.afterSubmit(submit.method, view, reply.url !== urlOf(submit)),
        )
        switch (reading._tag) {
          case "Pending":
            return Operation.pending<Handle>({
              handle: { trail: reading.trail, cookies: cookies.save() },
              after: reading.start && 0,
              notBefore: reply.retryAfter,
            })
          case "Done":
            return Operation.pending<Handle>({
              handle: { found: yield* foundIn(context.key, view, reading.at), cookies: cookies.save() },
              after: 0,
            })
          case "Failed":
            return yield* rejected(reading.reason)
          case "Unreadable":
            return yield* unreadable(reply, reading.reason)
        }
      }),

    poll: (handle, context) =>
      Effect.gen(function* () {
        if ("found" in handle) return Operation.done(handle)
        const { trail } = handle
        const connection = yield* connect(context, handle.cookies)
        const { cookies, send } = connection
        const view = yield* send(
          get(trail.url),
          ({ status }) => Effect.succeed(status === 404 && Conventions.endsWith404(trail) ? "accept" : undefined),
          Conventions.acceptOf(trail),
        )
        const { reply } = view
        const reading = yield* read(view, () => Conventions.afterPoll(trail, view))
        switch (reading._tag) {
          case "Pending": {
            const refusal = reading.start && (yield* start(connection, reading.start))
            const trail = reading.start && !refusal ? { ...reading.trail, started: true } : reading.trail
            return Operation.pending<Handle>({
              handle: { trail, cookies: cookies.save() },
              notBefore: reply.retryAfter,
              unexpected: refusal !== undefined,
              describe: () => refusal ?? `${reply.status} ${excerpt(reply.text)}`,
            })
          }
          case "Done":
            return Operation.done({ found: yield* foundIn(context.key, view, reading.at), cookies: cookies.save() })
          case "Failed":
            return Operation.failed(excerpt(reading.reason, 500))
          case "Unreadable":
            return yield* unreadable(reply, reading.reason)
        }
      }),

    download: ({ cookies, found }, context) =>
      Effect.gen(function* () {
        const fetch = Effect.gen(function* () {
          if (!("url" in found)) return found.flaw ? yield* rejected(`the result ${found.flaw}`) : found.value
          const { send, submit } = yield* connect(context, cookies)
          const view = yield* send(
            get(found.url),
            (reply) => Effect.succeed(Conventions.whilePrepared(reply)),
            found.accept,
          )
          return yield* fetched(view, found.url ?? urlOf(submit))
        })
        return options.result ? yield* decode(options.result, yield* fetch) : ((yield* fetch) as Result)
      }),

    canCancel: (handle) =>
      cancel !== undefined || ("trail" in handle && Conventions.cancelOf(handle.trail) !== undefined),
    cancel: (handle, context) =>
      Effect.gen(function* () {
        if ("found" in handle) return yield* rejected("the job has finished")
        const connection = yield* connect(context, handle.cookies)
        if (cancel) return yield* connection.send((submit) => cancel(handle.trail.url ?? urlOf(submit), context))
        const order = Conventions.cancelOf(handle.trail)
        return yield* order
          ? give(connection, order)
          : rejected("the operation has no cancel, and neither has the server's convention")
      }),
  })
}
