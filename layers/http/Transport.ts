/** One HTTP exchange, with no retries and no redirects: what `HttpPoller` needs from below. */
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import type * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Reply, Tls } from "../../services/Poller.js"
import { BadKey } from "../../src/auth/Key.js"

export class Fault extends Data.TaggedError("Fault")<{
  /** `Connect`, `Untrusted` and `Invalid` mean that nothing reached the server. */
  readonly reason: "Connect" | "Untrusted" | "Timeout" | "Broken" | "TooLarge" | "Unreadable" | "Invalid"
  /** Completes "GET https://example.com/a ...". */
  readonly detail: string
}> {}

export interface Outgoing {
  readonly url: URL
  readonly method: HttpClientRequest["method"]
  readonly headers: Readonly<Record<string, string>>
  readonly body: HttpClientRequest["body"]
  readonly tls?: Tls | undefined
  /** The longest silence, in milliseconds. */
  readonly timeout: number
  /** Whether it can be sent again if its connection turns out to be closed. */
  readonly repeatable: boolean
  readonly onSent: () => void
  /** Takes what is to be done when the exchange is over, for a transport that has no finaliser of its own. */
  readonly onOver: (close: () => void) => void
}

export interface Incoming {
  readonly status: number
  readonly headers: Reply["headers"]
  readonly setCookie: ReadonlyArray<string>
  /** The whole body, where it came with the head. That spares small replies all streaming. */
  readonly whole: ReadonlyArray<Uint8Array> | undefined
  /** The next pieces of the body as they came over the wire, or none at its end. */
  readonly read: Effect.Effect<ReadonlyArray<Uint8Array>, Fault>
}

/** Sends a request and hands its reply to `use`. The connection is closed if `use` ends before the body does. */
export type Transport = <A, E>(
  outgoing: Outgoing,
  use: (incoming: Incoming) => Effect.Effect<A, E>,
) => Effect.Effect<A, E | Fault>

/** Where it is provided, it takes the place of the network. */
export class StandIn extends Context.Tag("bide/Transport/StandIn")<StandIn, Transport>() {}

export const silence = (timeout: number, connected: boolean): Fault =>
  connected
    ? new Fault({ reason: "Timeout", detail: `timed out after ${timeout / 1000} s of silence` })
    : new Fault({ reason: "Connect", detail: `timed out after ${timeout / 1000} s without a connection` })

const rootOf = (error: unknown): unknown => {
  const inner: unknown =
    error instanceof AggregateError ? error.errors[0] : error instanceof Error ? error.cause : undefined
  return inner === undefined ? error : rootOf(inner)
}

/** `connected` is unknown for a client that does not say when a request has left. */
export const faultOf = (error: unknown, connected?: boolean): Fault => {
  const root = rootOf(error)
  const code = Predicate.hasProperty(root, "code") ? String(root.code) : ""
  const message = root instanceof Error ? root.message : String(root)
  if (root instanceof BadKey) return new Fault({ reason: "Untrusted", detail: `cannot be sent: ${message}` })
  // In TLS 1.3 the server's verdict comes after the request has left, but it has read none of that.
  const alert = /^ERR_SSL_.*ALERT_(.*CERTIFICATE.*|UNKNOWN_CA|ACCESS_DENIED)$/.exec(code)?.[1]
  if (alert) {
    const detail = `needs a client certificate that the server accepts (${alert.replaceAll("_", " ").toLowerCase()}). Give one with tls`
    return new Fault({ reason: "Untrusted", detail })
  }
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(code)) {
    const detail = `met a certificate that is not trusted (${message}). For a private authority, set tls.ca or NODE_EXTRA_CA_CERTS`
    return new Fault({ reason: "Untrusted", detail })
  }
  if (code.startsWith("ERR_SSL_") && connected !== true) {
    const detail = /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(code)
      ? "met a server that does not speak TLS. If it is plain HTTP, begin the address with http://"
      : `could not agree on TLS with the server (${code.slice(8).replaceAll("_", " ").toLowerCase()})${/HANDSHAKE_FAILURE/.test(code) ? ". If it wants a client certificate, give one with tls" : ""}`
    return new Fault({ reason: /INTERNAL_ERROR/.test(code) ? "Connect" : "Untrusted", detail })
  }
  if (code === "UND_ERR_HEADERS_OVERFLOW")
    return new Fault({ reason: "Unreadable", detail: "answered with headers past the limit of 300 KB" })
  if (root instanceof Error && root.name === "HTTPParserError" && !/EOF/.test(message)) {
    const flaw = /\((.*)\)/.exec(message)?.[1] ?? message
    return new Fault({ reason: "Broken", detail: `answered with something that is not valid HTTP (${flaw})` })
  }
  const turnedAway = /^Proxy (?:Authentication Required|response) \((4\d\d)\)/.exec(message)
  if (turnedAway) {
    const detail = `was refused by the proxy (${turnedAway[1]}). Check HTTP_PROXY, HTTPS_PROXY and NO_PROXY`
    return new Fault({ reason: "Untrusted", detail })
  }
  if (/^(UND_ERR_INVALID_ARG|UND_ERR_NOT_SUPPORTED|ERR_INVALID_)/.test(code) && connected !== true) {
    return new Fault({ reason: "Invalid", detail: `cannot be sent: ${message}` })
  }
  return (connected ?? !/^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$/.test(code))
    ? new Fault({ reason: "Broken", detail: `lost its connection (${message})` })
    : new Fault({ reason: "Connect", detail: `could not connect (${message})` })
}
