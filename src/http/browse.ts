/** Requests that share their cookies, as those of one browser do. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Redacted from "effect/Redacted"
import { Poller, type PollerError, type Reply, type Ruling, type SendOptions } from "../../services/Poller.js"
import { StepFailed } from "../engine/Operation.js"
import { type Fields, fill } from "./form.js"
import * as Page from "./Page.js"
import { type Answer, ruleOf } from "./rules.js"
import { Session as Cookies, type Saved } from "./Session.js"
import { confined, type Identity, suggestTrust } from "./trust.js"

export interface SessionOptions extends Identity {
  /** What relative URLs are appended to. */
  readonly baseUrl: string
  /** For every request to `baseUrl`'s origin and to those in `trust`. They are never saved. */
  readonly headers?: Readonly<Record<string, string | Redacted.Redacted>> | undefined
  /** Further origins that get the headers, the cookies and the forms. */
  readonly trust?: ReadonlyArray<string> | undefined
  /** Sees each reply first, and says what the service means by it, beyond its status. */
  readonly replies?: ((reply: Answer) => Ruling | undefined) | undefined
}

/** Its requests go through `Poller`, so they follow redirects and keep to the limits. A string is a URL to GET. */
export interface Session {
  readonly request: (request: HttpClientRequest.HttpClientRequest | string) => Effect.Effect<Reply, PollerError>
  /** The same, with the reply read as a page. */
  readonly page: (
    request: HttpClientRequest.HttpClientRequest | string,
  ) => Effect.Effect<Page.Page, PollerError | StepFailed>
  /**
   * Sends a form of `page` with `fields` on top of its own values, hidden ones included, and gives the page that
   * follows. `form` is a CSS selector. Default: the form that has most of the fields.
   */
  readonly submit: (
    page: Page.Page,
    fields?: Fields,
    form?: string,
  ) => Effect.Effect<Page.Page, PollerError | StepFailed>
  /** As `Poller.download`. */
  readonly download: (
    request: HttpClientRequest.HttpClientRequest | string,
    path: string,
  ) => Effect.Effect<Reply, PollerError>
}

export interface Browsing {
  readonly session: Session
  readonly cookies: Cookies
}

export const browse = (
  { baseUrl, headers = {}, replies, trust = [], ...identity }: SessionOptions,
  saved?: Saved,
): Effect.Effect<Browsing, never, Poller> =>
  Effect.gen(function* () {
    const poller = yield* Poller
    const trusted = new Set([baseUrl, ...trust].map((url) => URL.parse(url)?.origin))
    const isTrusted = (origin: string): boolean => trusted.has(origin)
    const cookies = yield* Cookies.restore(isTrusted, saved)
    const own = Object.fromEntries(
      Object.entries(headers).map(([name, value]) => [
        name.toLowerCase(),
        Redacted.isRedacted(value) ? Redacted.value(value) : value,
      ]),
    )
    const options: SendOptions = {
      ...confined(identity, isTrusted),
      cookies,
      rule: ruleOf("replies", replies),
      headersFor: (origin) => (isTrusted(origin) ? own : undefined),
      bodyMayGoTo: isTrusted,
    }

    const absolute = (request: HttpClientRequest.HttpClientRequest | string): HttpClientRequest.HttpClientRequest =>
      HttpClientRequest.updateUrl(typeof request === "string" ? HttpClientRequest.get(request) : request, (url) =>
        /^[a-z][a-z\d+.-]*:\/\//i.test(url) ? url : `${baseUrl.replace(/\/$/, "")}/${url.replace(/^\//, "")}`,
      )
    const advised = Effect.mapError((error: PollerError) => suggestTrust(error, isTrusted))
    const request: Session["request"] = (given) => advised(poller.request(absolute(given), options))
    const page: Session["page"] = (given) => Effect.flatMap(request(given), Page.read)

    const submit: Session["submit"] = (from, fields = {}, form) =>
      Effect.suspend(() =>
        fill(from, fields, form).pipe(
          Either.filterOrLeft(
            ({ url }) => isTrusted(new URL(url).origin),
            ({ url }) => `the form goes to ${new URL(url).origin}. If that should be given its fields, add it to trust`,
          ),
          Either.match({ onRight: page, onLeft: (message) => new StepFailed({ message, fault: "permanent" }) }),
        ),
      )
    const download: Session["download"] = (given, path) => advised(poller.download(absolute(given), path, options))
    return { cookies, session: { request, page, submit, download } }
  })

/** A session with no cookies yet. It holds nothing open, and any number of fibers may use it. */
export const session = (options: SessionOptions): Effect.Effect<Session, never, Poller> =>
  Effect.map(browse(options), ({ session }) => session)
