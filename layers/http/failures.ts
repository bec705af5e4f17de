/** A request's failure, in words. */
import type { HttpClientRequest } from "@effect/platform/HttpClientRequest"
import { STATUS_CODES } from "node:http"
import { type Reply, RequestFailed, type SendOptions } from "../../services/Poller.js"
import type { Ended } from "../../src/request/loop.js"
import type { Mishap } from "../../src/request/Verdict.js"
import { excerpt } from "../../src/text/Words.js"
import type { Hop } from "./Hop.js"

/** How one try has ended. */
export interface Outcome {
  readonly hop: Hop
  readonly reply?: Reply
  readonly mishap?: { readonly reason: Mishap; readonly detail: string }
}

const describe = ({ refusal, status }: Reply): string =>
  ["answered", status, STATUS_CODES[status], refusal?.advice && `(${refusal.advice})`].filter(Boolean).join(" ")

const reasonOf = (mishap: Mishap): RequestFailed["reason"] =>
  mishap === "Untrusted" ? "Invalid" : mishap === "Unreadable" ? "Broken" : mishap

const failure = ({ hop, mishap, reply }: Outcome, attempts: number, unsure: boolean): RequestFailed =>
  new RequestFailed({
    reason: mishap ? reasonOf(mishap.reason) : "Status",
    detail: mishap?.detail ?? describe(reply!),
    method: hop.method,
    url: hop.origin + hop.url.pathname,
    attempts,
    unsure,
    reply,
  })

export const wordsOf = (outcome: Outcome, { explain }: SendOptions): string => {
  const failed = failure(outcome, 1, false)
  const said = excerpt(outcome.reply?.text ?? "")
  return explain?.(failed) ?? failed.message + (said && `: ${said}`)
}

export const failureOf = ({ history, how, value, verdict }: Ended<Outcome>): RequestFailed => {
  const failed = failure(value, history.attempts, history.acted || history.underway)
  if (how !== "late") return failed
  const detail = verdict.wait
    ? `${failed.detail} with a Retry-After of ${Math.ceil(verdict.wait / 1000)} s, which is past the deadline`
    : `${failed.detail}, and was still refused at the deadline`
  return new RequestFailed({ ...failed, reason: "Deadline", detail })
}

const invalid = ({ method, url }: HttpClientRequest, detail: string, unsure: boolean): RequestFailed =>
  new RequestFailed({ reason: "Invalid", method, url: url.split("?")[0]!, detail, attempts: 0, unsure })

export const notHttp = (request: HttpClientRequest): RequestFailed => invalid(request, "is not an HTTP URL", false)

export const closed = (request: HttpClientRequest, mayHaveLeft: boolean): RequestFailed =>
  invalid(request, "cannot go on, since its Poller has been closed. Use it while its layer is provided", mayHaveLeft)
