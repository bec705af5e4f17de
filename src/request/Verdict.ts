/** What one try of a request means, and whether the server may have acted on it. Pure. */
import type { Reply, RequestFailed, Ruling } from "../../services/Poller.js"

export type Meaning =
  | "accepted"
  /** A redirect. */
  | "moved"
  /** Too many requests: 429, or 503 with `Retry-After`. */
  | "limited"
  /** This request cannot be taken for now. It says nothing of others. */
  | "busy"
  /** Nothing will work until a person acts. */
  | "halt"
  /** No connection, or no such host. */
  | "unreachable"
  /** A certificate or a proxy stands in the way. */
  | "untrusted"
  /** A gateway speaks for a service that does not: 502 to 504. */
  | "away"
  /** Any other 5xx, 408, silence, or a connection that broke. */
  | "broken"
  /** A web page with a 2xx status, where the API's answer was expected. */
  | "page"
  /** A 404 that is not in an API's voice, and so may be a gateway's. */
  | "astray"
  | "missing"
  /** The credentials were not accepted. */
  | "denied"
  | "forbidden"
  /** It will never work as it is. */
  | "rejected"

export interface Verdict {
  readonly meaning: Meaning
  readonly acted: boolean
  readonly status?: number | undefined
  /** The wait that the server asked for, in milliseconds. */
  readonly wait?: number | undefined
  /** The operation itself says that its service is away. */
  readonly declared?: boolean | undefined
}

export const accepted: Verdict = { meaning: "accepted", acted: true }

const byStatus: Readonly<Record<number, readonly [Meaning, acted: boolean]>> = {
  401: ["denied", false],
  403: ["forbidden", false],
  404: ["missing", false],
  407: ["denied", false],
  408: ["broken", true],
  429: ["limited", false],
  502: ["away", true],
  503: ["away", false],
  504: ["away", true],
}

export const ofStatus = (status: number, wait?: number): Verdict => {
  if (status < 300) return accepted
  if (status === 503 && wait !== undefined) return { meaning: "limited", acted: false, status, wait }
  const [meaning, acted] = byStatus[status] ?? [status >= 500 ? "broken" : "rejected", status < 400 || status >= 500]
  return { meaning, acted, status, wait }
}

/** These come from what stands before a service, so their body says nothing of a job. */
export const isAboutTheRequest = (status: number): boolean =>
  status === 401 || status === 408 || status === 429 || (status >= 502 && status <= 504)

export const isAstray = ({ status, text }: Reply): boolean => status === 404 && /^\s*[^\s[{]/.test(text)

const redirects = [301, 302, 303, 307, 308]

const byRule = { halt: "halt", expired: "denied", busy: "limited", rejected: "rejected" } as const

/** `ruling` is what the job's rules for all replies say of this one, and `own` what those of its step say. */
export const ofReply = (reply: Reply, ruling: Ruling | undefined, own?: "accept" | "busy"): Verdict => {
  const { headers, status } = reply
  const wait = ruling?.wait ?? reply.retryAfter
  const is = ruling?.is
  if (is !== undefined && is !== "page") return { meaning: byRule[is], acted: false, status, wait }
  if (own !== undefined) return own === "accept" ? accepted : { meaning: "busy", acted: false, status, wait }
  if (is === "page" && status < 300) return { meaning: "page", acted: true, status }
  if (redirects.includes(status) && headers.location !== undefined)
    return { meaning: "moved", acted: status < 307, status }
  if (isAstray(reply)) return { meaning: "astray", acted: false, status }
  return ofStatus(status, wait)
}

/** Why a request has no reply. */
export type Mishap = Exclude<RequestFailed["reason"], "Status"> | "Untrusted" | "Unreadable"

export const ofMishap: { readonly [M in Mishap]: Verdict } = {
  Connect: { meaning: "unreachable", acted: false },
  Untrusted: { meaning: "untrusted", acted: false },
  Timeout: { meaning: "broken", acted: true },
  Broken: { meaning: "broken", acted: true },
  TooLarge: { meaning: "rejected", acted: true },
  Unreadable: { meaning: "rejected", acted: true },
  Redirect: { meaning: "rejected", acted: true },
  Invalid: { meaning: "rejected", acted: false },
  Deadline: { meaning: "rejected", acted: false },
}

export const isRefusal = ({ meaning }: Verdict): boolean => meaning === "limited" || meaning === "busy"

/** Whether the same request may well work a moment later. */
export const isPassing = ({ meaning }: Verdict): boolean =>
  meaning === "unreachable" || meaning === "away" || meaning === "broken" || meaning === "page"

/** Whether two failures could have one cause. An outage changes its form, as when a gateway goes too. */
export const areAlike = (a: Verdict, b: Verdict): boolean => a.meaning === b.meaning || (isPassing(a) && isPassing(b))
