/** One request on the way to an answer, and where a redirect leads next. */
import * as HttpBody from "@effect/platform/HttpBody"
import { head, type HttpClientRequest } from "@effect/platform/HttpClientRequest"
import * as Either from "effect/Either"
import type { Reply, SendOptions } from "../../services/Poller.js"

export interface Hop {
  readonly url: URL
  /** The URL's. It is the key of several maps, and a `URL` would make a new string for each. */
  readonly origin: string
  readonly method: HttpClientRequest["method"]
  readonly body: HttpClientRequest["body"]
  /** The origin that the request's own headers are meant for. */
  readonly home: string
  readonly redirects: number
}

const maxRedirects = 10

const parse = (text: string, base?: URL): URL | undefined => {
  const url = URL.parse(text, base?.href)
  return url?.protocol === "http:" || url?.protocol === "https:" ? url : undefined
}

export const first = (request: HttpClientRequest): Hop | undefined => {
  const url = parse(request.url)
  for (const [name, value] of request.urlParams) url?.searchParams.append(name, value)
  const origin = url?.origin ?? ""
  return url && { url, origin, method: request.method, body: request.body, home: origin, redirects: 0 }
}

export const knock = (origin: string): HttpClientRequest => head(`${origin}/`)

/** Why a redirect is not followed. */
export interface DeadEnd {
  readonly detail: string
  /** The redirect shows that the request did nothing. */
  readonly isUndone?: boolean
}

const trimmed = ({ pathname }: URL): string => pathname.replace(/\/+$/, "")

/**
 * Whether a 301 or 302 to a POST says that the endpoint is elsewhere, and not where its answer is. A GET there would
 * start nothing, and might well give a list.
 */
const hasMoved = (from: URL, to: URL, status: number): boolean => {
  const [old, fresh] = [trimmed(from), trimmed(to)]
  if (status === 302) return old === fresh && from.search === to.search && from.href !== to.href.split("#")[0]
  const last = fresh.slice(fresh.lastIndexOf("/"))
  const isId = /\d|^\/[a-f-]{16,}$/i.test(last) && !/\bv[\d.]+$/i.test(last) && !old.endsWith(last)
  const namesAJob = isId || (old !== "" && fresh.startsWith(`${old}/`))
  return !namesAJob && (to.search === "" || to.search === from.search)
}

/** Methods change as RFC 9110 allows: 303 makes a GET of anything but HEAD, and 301 and 302 make one of a POST. */
export const follow = (hop: Hop, reply: Reply, options: SendOptions): Either.Either<Hop, DeadEnd> => {
  if (hop.redirects === maxRedirects)
    return Either.left({ detail: `was redirected more than ${maxRedirects} times, which is the limit` })
  const url = parse(reply.headers.location!, hop.url)
  if (url === undefined) return Either.left({ detail: "was redirected to something that is not an HTTP URL" })
  if (reply.status < 303 && hop.method === "POST" && hasMoved(hop.url, url, reply.status))
    return Either.left({
      detail: `has moved to ${url.origin}${url.pathname} (${reply.status}), where it would arrive as a GET. Use that address`,
      isUndone: reply.status === 301 || url.protocol !== hop.url.protocol,
    })
  const next = { ...hop, url, origin: url.origin, redirects: hop.redirects + 1 }
  if (reply.status === 303 ? hop.method !== "HEAD" : reply.status < 303 && hop.method === "POST") {
    return Either.right({ ...next, method: "GET", body: HttpBody.empty })
  }
  return hop.body._tag === "Empty" || url.origin === hop.origin || options.bodyMayGoTo?.(url.origin)
    ? Either.right(next)
    : Either.left({ detail: `was redirected to ${url.origin}, which is not trusted with its body` })
}

/** `codings` is the `Accept-Encoding` of a request that has none of its own. */
export const headersOf = (
  hop: Hop,
  request: HttpClientRequest,
  options: SendOptions,
  codings = "gzip, deflate, br",
): Record<string, string> => {
  const { body, origin, url } = hop
  const headers: Record<string, string> = {
    "user-agent": "bide/0.1",
    accept: "*/*",
    "accept-encoding": codings,
  }
  if (body.contentType !== undefined) headers["content-type"] = body.contentType
  if (origin === hop.home) for (const name of Object.keys(request.headers)) headers[name] = request.headers[name]!
  Object.assign(headers, options.headersFor?.(origin))
  if (body._tag === "Empty" && request.body._tag !== "Empty") delete headers["content-type"]
  if (body.contentLength !== undefined) headers["content-length"] = String(body.contentLength)
  else if ("content-length" in headers) delete headers["content-length"]
  if (url.username !== "") {
    const pair = [url.username, url.password].map((part) => unescape(part)).join(":")
    headers.authorization ??= `Basic ${Buffer.from(pair, "latin1").toString("base64")}`
  }
  const cookie = options.cookies?.get(url)
  if (cookie) headers.cookie = headers.cookie ? `${headers.cookie}; ${cookie}` : cookie
  return headers
}
