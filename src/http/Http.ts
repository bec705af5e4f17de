/** Operations over HTTP. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as UrlParams from "@effect/platform/UrlParams"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Poller, type PollerError, type Reply, type RequestOptions } from "../../services/Poller.js"
import { excerpt } from "../text/Words.js"
import { toSchema } from "../engine/Codec.js"
import * as Conventions from "./Conventions.js"
import { type Saved, Session } from "./Session.js"
import { suggestTrust } from "./trust.js"
import { field, Unreadable, View } from "./View.js"
import * as Operation from "../engine/Operation.js"

export { type Session, session, type SessionOptions } from "./browse.js"
export type { Fields, FieldValue } from "./form.js"
export type { Page } from "./Page.js"
export { type Site, site, type SiteContext } from "./site.js"

/** A reply that was accepted may have started a job, whatever it holds. */
const unreadable = (reply: Reply, reason: string): Operation.StepFailed =>
  new Operation.StepFailed({
    message: `the reply (${reply.status}) ${reason}: ${excerpt(reply.text)}`,
    fault: "transient",
    status: reply.status,
  })

const rejected = (reason: string): Operation.StepFailed =>
  new Operation.StepFailed({ message: excerpt(reason, 500), fault: "permanent" })

/** `View` throws for JSON that nests too deep. */
const read = <A>(view: View, get: (view: View) => A): Effect.Effect<A, Operation.StepFailed> =>
  Effect.catchAllDefect(
    Effect.sync(() => get(view)),
    (thrown) =>
      thrown instanceof Unreadable
        ? unreadable(view.reply, thrown.message.replace(/^the reply /, ""))
        : Effect.die(thrown),
  )

const decode = <A>(schema: Operation.SchemaOf<A>, value: unknown): Effect.Effect<A, Operation.StepFailed> =>
  Effect.mapError(
    Schema.decodeUnknown(toSchema(schema))(value),
    ({ message }) => new Operation.StepFailed({ message, fault: "transient" }),
  )

/** Decodes a reply's JSON, whatever its Content-Type. Integers past 2^53 are `bigint`s. */
export const json =
  <A>(schema: Operation.SchemaOf<A>) =>
  (reply: Reply): Effect.Effect<A, Operation.StepFailed> =>
    Effect.flatMap(
      read(new View(reply), ({ body }) => body),
      (body) => (body === undefined ? unreadable(reply, "should be JSON and is not") : decode(schema, body)),
    )

export interface Options<Item, Result, E, R> extends Pick<
  Operation.Erased<Item, Result, never, never>,
  "item" | "key" | "repeatable" | "result"
> {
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
}

/** Either the job is to be polled, or the submit's own reply was final. */
type Handle = { readonly cookies?: Saved | undefined } & (
  { readonly trail: Conventions.Trail } | { readonly found: Found }
)

type Found = { readonly value?: unknown } | { readonly url: string | null }

const foundIn = (view: View, at: Conventions.Whereabouts): Found => {
  if (typeof at === "object") return at
  return at === "submitted" ? { url: null } : { value: at === "inline" ? field(view.body, "result") : view.content }
}

/**
 * An operation for an API that follows HTTP's conventions: `Operation-Location`, `Azure-AsyncOperation`, 202 with
 * `Location`, or `provisioningState`. A reply that is already final is the result. Each item has its own cookies.
 */
export const operation = <Item, Result = unknown, E = never, R = never>({
  idempotencyHeader,
  request,
  trust = [],
  ...options
}: Options<Item, Result, E, R>): Operation.Operation<
  Item,
  Result,
  E | PollerError | Operation.StepFailed,
  R | Poller
> => {
  const connect = (context: Operation.Context<Item>, saved?: Saved) =>
    Effect.gen(function* () {
      const poller = yield* Poller
      const given = request(context.item, context)
      const submit = Effect.isEffect(given) ? yield* given : given
      const trusted = new Set([submit.url, ...trust].map((url) => URL.parse(url)?.origin))
      const isTrusted = (origin: string): boolean => trusted.has(origin)
      const cookies = yield* Session.restore(isTrusted, saved)
      const headers = Object.fromEntries(Object.entries(submit.headers).filter(([name]) => Conventions.isCarried(name)))
      const send = (request: HttpClientRequest.HttpClientRequest | string, inspect?: RequestOptions["inspect"]) =>
        poller
          .request(request, {
            cookies,
            inspect,
            headersFor: (origin) => (isTrusted(origin) ? headers : undefined),
            bodyMayGoTo: isTrusted,
          })
          .pipe(
            Effect.mapBoth({
              onFailure: (error) => suggestTrust(error, isTrusted),
              onSuccess: (reply) => new View(reply),
            }),
          )
      const own = HttpClientRequest.get(submit.url, { urlParams: submit.urlParams })
      return { send, submit, own, cookies }
    })

  return Operation.make({
    ...options,
    mark: String(request),
    handle: Schema.Any as Schema.Schema<Handle>,
    meter: "requests",
    repeatable: options.repeatable ?? idempotencyHeader !== undefined,

    submit: (_: Item, context) =>
      Effect.gen(function* () {
        const { cookies, send, submit } = yield* connect(context)
        const sent = idempotencyHeader
          ? HttpClientRequest.setHeader(submit, idempotencyHeader, context.submitId)
          : submit
        const view = yield* send(sent)
        const { reply } = view
        const url = yield* Effect.orDie(UrlParams.makeUrl(submit.url, submit.urlParams, submit.hash))
        const reading = yield* read(view, () => Conventions.afterSubmit(submit.method, view, reply.url !== url.href))
        switch (reading._tag) {
          case "Pending":
            return Operation.pending<Handle>({
              handle: { trail: reading.trail, cookies: cookies.save() },
              notBefore: reply.retryAfter,
            })
          case "Done":
            return Operation.pending<Handle>({
              handle: { found: foundIn(view, reading.at), cookies: cookies.save() },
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
        const { cookies, own, send } = yield* connect(context, handle.cookies)
        const view = yield* send(trail.url ?? own, ({ status }) =>
          Effect.succeed(status === 404 && Conventions.endsWith404(trail) ? "accept" : undefined),
        )
        const { reply } = view
        const reading = yield* read(view, () => Conventions.afterPoll(trail, view))
        switch (reading._tag) {
          case "Pending":
            return Operation.pending<Handle>({
              handle: { trail: reading.trail, cookies: cookies.save() },
              notBefore: reply.retryAfter,
              describe: () => `${reply.status} ${excerpt(reply.text)}`,
            })
          case "Done":
            return Operation.done({ found: foundIn(view, reading.at), cookies: cookies.save() })
          case "Failed":
            return Operation.failed(excerpt(reading.reason, 500))
          case "Unreadable":
            return yield* unreadable(reply, reading.reason)
        }
      }),

    download: ({ cookies, found }, context) =>
      Effect.gen(function* () {
        const fetch = Effect.gen(function* () {
          if (!("url" in found)) return found.value
          const { own, send } = yield* connect(context, cookies)
          const view = yield* send(found.url ?? own)
          const reason = yield* read(view, Conventions.failureOfResource)
          if (reason !== undefined) return yield* rejected(reason)
          return view.isBrokenJson ? yield* unreadable(view.reply, "should be JSON and is not") : view.content
        })
        return options.result ? yield* decode(options.result, yield* fetch) : ((yield* fetch) as Result)
      }),
  })
}
