import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Redacted from "effect/Redacted"
import type * as Schedule from "effect/Schedule"
import type { PausedTooLong } from "./Budget.js"
import type { StoreError } from "./Database.js"

export interface Reply {
  /** Where it came from, after redirects. */
  readonly url: string
  readonly status: number
  /** Names are in lower case, and repeated headers are joined with commas. */
  readonly headers: Readonly<Record<string, string | undefined>>
  /** The body, decompressed and decoded by its charset. Empty for a download, unless that is a web page. */
  readonly text: string
  /** The wait that its headers ask for, in milliseconds. */
  readonly retryAfter: number | undefined
  /** What the request's signer makes of it, if it is an error that the signer knows. */
  readonly refusal?: Refusal | undefined
}

/** A request that has failed for good. Its message leaves out the URL's query, where signatures live. */
export class RequestFailed extends Data.TaggedError("RequestFailed")<{
  readonly reason: "Status" | "Connect" | "Timeout" | "Broken" | "Redirect" | "TooLarge" | "Invalid" | "Deadline"
  readonly method: string
  /** Without its query. */
  readonly url: string
  readonly detail: string
  readonly attempts: number
  /** Whether the server may have acted on it. */
  readonly unsure: boolean
  readonly reply?: Reply | undefined
}> {
  override get message(): string {
    return `${this.method} ${this.url} ${this.detail}${this.attempts > 1 ? ` (after ${this.attempts} attempts)` : ""}`
  }
}

/** `Poller.until` ran out of time. */
export class PollTimeout extends Data.TaggedError("PollTimeout")<{ readonly last: Reply }> {
  override get message(): string {
    return `${this.last.url.split("?")[0]} was not ready in time; it last answered ${this.last.status}`
  }
}

export type PollerError = RequestFailed | PausedTooLong | StoreError

export interface CookieStore {
  /** The `Cookie` header for a URL. */
  readonly get: (url: URL) => string | undefined
  /** Takes the `Set-Cookie` headers of a reply, whatever its status. */
  readonly set: (url: URL, headers: ReadonlyArray<string>) => Effect.Effect<void>
}

export type Event =
  | {
      readonly _tag: "Sent"
      readonly method: string
      readonly url: string
      readonly headers: Readonly<Record<string, string>>
      readonly body: HttpClientRequest["body"]
    }
  | { readonly _tag: "Answered"; readonly reply: Reply }
  | { readonly _tag: "Failed"; readonly detail: string }

/** What a service's own conventions say of a reply, beyond its status. */
export interface Ruling {
  /**
   * - `halt`: nothing will work until a person acts. A batch stops, and the item stays as it was.
   * - `expired`: as a 401. `busy`: as a 429. `rejected`: as a 400.
   * - `page`: a web page in the place of the API's answer. It is the answer only if the service works for other items.
   */
  readonly is?: "halt" | "expired" | "busy" | "rejected" | "page" | undefined
  /** As `Retry-After`, in milliseconds. */
  readonly wait?: number | undefined
}

export interface Refusal extends Pick<Ruling, "is"> {
  /** The cause, for the failure's message. */
  readonly advice?: string | undefined
}

export interface Unsigned {
  readonly method: HttpClientRequest["method"]
  readonly url: URL
  /** Names are in lower case. */
  readonly headers: Readonly<Record<string, string>>
  readonly body: HttpClientRequest["body"]
}

export interface Signed extends Pick<Unsigned, "url" | "headers"> {
  /** Sees a reply that is no success before anything else does. It may hide an echo of its secrets, and add a `refusal`. */
  readonly read?: ((reply: Reply) => Reply) | undefined
}

/** Gives nothing for a request that is to go as it is. If it fails, nothing is sent. */
export type Signer = (request: Unsigned) => Effect.Effect<Signed | undefined, { readonly message: string }>

/** All but the passphrase are PEM. */
export interface Tls {
  /** The client's certificate, and after it any that lead to its authority. */
  readonly cert?: string | undefined
  /** Its private key. Default: the one in `cert`. */
  readonly key?: string | Redacted.Redacted | undefined
  readonly passphrase?: string | Redacted.Redacted | undefined
  /** Authorities to trust besides the usual ones. */
  readonly ca?: string | undefined
}

export interface SendOptions {
  /** Whether it may be sent again after it may have arrived. Default: unless its method is POST or PATCH. */
  readonly repeatable?: boolean | undefined
  /** Further headers by origin, with names in lower case. The request's own headers never leave the request's origin. */
  readonly headersFor?: ((origin: string) => Readonly<Record<string, string>> | undefined) | undefined
  /** Whether a redirect may take the request's body to another origin. Default: it may not. */
  readonly bodyMayGoTo?: ((origin: string) => boolean) | undefined
  readonly cookies?: CookieStore | undefined
  /** Signs each try as it leaves, after any wait. A redirect to another origin is not signed. */
  readonly sign?: Signer | undefined
  /** A client certificate or a private authority, by origin. It needs `HttpPoller.layerUndici`. */
  readonly tlsFor?: ((origin: string) => Tls | undefined) | undefined
  /** The request as it should be now, asked for just before each try. A token may have changed during the wait for a limit. */
  readonly latest?: Effect.Effect<HttpClientRequest> | undefined
  /** Sees each reply before anything else does. Of a download it sees the body if that is under 64 KB. */
  readonly rule?: ((reply: Reply) => Effect.Effect<Ruling | undefined>) | undefined
  /** For a reply that refuses the credentials: an effect that fetches them again, after which `latest` is sent. */
  readonly refresh?: ((reply: Reply) => Effect.Effect<void> | undefined) | undefined
  /** A failure in words that are fit to show, while it is waited out. Default: its message and the start of its reply. */
  readonly explain?: ((failure: RequestFailed) => string) | undefined
  /** Hears of every hop and attempt. What it hears may hold secrets. */
  readonly observe?: ((event: Event) => Effect.Effect<void>) | undefined
}

/** `accept` makes a reply the answer, whatever its status. `busy` is a refusal for now, which uses up no attempt. */
export type Verdict = "accept" | "busy" | undefined

export interface ServerEvent {
  /** Its type, which is `message` if it names none. */
  readonly event: string
  readonly data: string
}

export interface RequestOptions<E = never> extends SendOptions {
  /**
   * Hears each event of a `text/event-stream` as it arrives, and gives true to close the stream. `hasMore` says that
   * the next is here already. The reply has the events up to there, or up to a break, silence or the job's deadline.
   */
  readonly enough?: ((event: ServerEvent, soFar: Reply, hasMore: boolean) => Effect.Effect<boolean>) | undefined
  /** Sees each reply first: before its status is judged, and before a redirect is followed. */
  readonly inspect?: ((reply: Reply) => Effect.Effect<Verdict, E>) | undefined
}

export interface UntilOptions<A, E, R> extends SendOptions {
  /** Reads each 2xx reply, and gives a value once the wait is over. */
  readonly done: (reply: Reply) => Effect.Effect<Option.Option<A>, E, R> | Option.Option<A>
  /** Sees each reply first, and says whether it means "not yet" whatever its status, such as a 404 or 409. */
  readonly pending?: ((reply: Reply) => boolean) | undefined
  /** The pause after each reply. `Retry-After` can lengthen it. Default: one second. */
  readonly every?: Duration.DurationInput | Schedule.Schedule<unknown> | undefined
  /** Default: 24 hours. A `done` that is at work then is interrupted, once it has had the layer's `timeout`. */
  readonly deadline?: Duration.DurationInput | undefined
}

export interface DownloadOptions extends SendOptions {
  /** The folder for unfinished files, on the same file system. Default: the file's own. */
  readonly scratch?: string | undefined
  /** Saves gzip unpacked, and the members of a zip archive in the folder `path`. What is not packed is saved as it is. */
  readonly unpack?: boolean | undefined
}

/**
 * HTTP under the limits. Refusals (429, and 503 with `Retry-After`) are waited out and use up no attempt; 408, 5xx,
 * silence and broken connections are retried; other 4xx fail at once. Within a batch, an outage is waited out too.
 * Interruption closes the connection. Outside a batch, requests fail once the layer has closed.
 */
export class Poller extends Context.Tag("bide/Poller")<
  Poller,
  {
    /** Sends a request, follows its redirects, and succeeds with a 2xx reply. A string is a URL to GET. */
    readonly request: <E = never>(
      request: HttpClientRequest | string,
      options?: RequestOptions<E>,
    ) => Effect.Effect<Reply, PollerError | E>
    /** Repeats a request until `done` gives a value. Polls never overlap, and no slot is held between them. */
    readonly until: <A, E = never, R = never>(
      request: HttpClientRequest | string,
      options: UntilOptions<A, E, R>,
    ) => Effect.Effect<A, PollerError | PollTimeout | E, R>
    /**
     * Streams a reply to a file, which appears under `path` only when it is whole and synced. After a break or an
     * interruption it goes on by `Range`, where the server offers that and names the file's version. A 202 is waited out.
     */
    readonly download: (
      request: HttpClientRequest | string,
      path: string,
      options?: DownloadOptions,
    ) => Effect.Effect<Reply, PollerError>
  }
>() {}
