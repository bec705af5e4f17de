/** What HTTP's conventions for long-running operations make of a reply. Pure: it sends nothing. */
import type { Reply } from "../../services/Poller.js"
import { field, type View } from "./View.js"

/** Where and how to poll. The submit's own URL may hold a key, so it is never part of this. */
export interface Trail {
  /**
   * A status document; a URL that answers 202 until the end; the resource, with its `provisioningState`; or, for a job
   * that was taken over, `either` of the first two.
   */
  readonly by: "status" | "location" | "resource" | "either"
  /** Missing for the submit's own URL. */
  readonly url?: string | undefined
  /** The submit's method. */
  readonly method: string
  /** The `Location` that came with a status document's address. The finished resource may be there. */
  readonly location?: string | undefined
}

/** Where the result is: in the last reply, in its `result` field, at the submit's own URL, or at another. */
export type Whereabouts = "reply" | "inline" | "submitted" | { readonly url: string }

export type Reading =
  | { readonly _tag: "Pending"; readonly trail: Trail }
  | { readonly _tag: "Done"; readonly at: Whereabouts }
  /** The server says that the job has failed. */
  | { readonly _tag: "Failed"; readonly reason: string }
  /** Nothing is known of the job. `reason` completes "the reply ...". */
  | { readonly _tag: "Unreadable"; readonly reason: string }

/** Whether a header of the submit goes with the polls too. Those about its body or its effect do not. */
export const isCarried = (name: string): boolean => !/^(content-|if-|prefer$)|idempoten/.test(name)

/** Whether a redirect says that its request has been carried out. */
export const isSeeOther = ({ status }: Reply): boolean => status === 303

const link = ({ reply }: View, ...names: ReadonlyArray<string>): string | undefined => {
  const value = names.map((name) => reply.headers[name]).find(Boolean)
  return value && URL.parse(value, reply.url)?.href
}

const statusUrl = (view: View): string | undefined => link(view, "operation-location", "azure-asyncoperation")
const locationOf = (view: View): string | undefined => link(view, "location", "content-location")

const word = (value: unknown): string | undefined =>
  typeof value === "string" && value !== "" ? value.toLowerCase() : undefined

const statusOf = ({ body }: View): string | undefined => word(field(body, "status"))
const provisioningOf = ({ body }: View): string | undefined =>
  word(field(field(body, "properties"), "provisioningState") ?? field(body, "provisioningState"))

const failure = (
  view: View,
  ...states: ReadonlyArray<string | undefined>
): Extract<Reading, { _tag: "Failed" }> | undefined => {
  const state = states.find((state) => state === "failed" || state === "canceled" || state === "cancelled")
  if (state === undefined) return undefined
  const error = field(view.body, "error")
  const words = [field(error, "code"), field(error, "message") ?? error ?? field(view.body, "message")]
  const said = words.filter((part) => typeof part === "string").join(": ")
  return {
    _tag: "Failed",
    reason: `the job ${state === "failed" ? "failed" : "was cancelled"}: ${said || view.reply.text}`,
  }
}

const pending = (trail: Trail): Reading => ({ _tag: "Pending", trail })
const notJson: Reading = { _tag: "Unreadable", reason: "should be JSON and is not" }
const final = (view: View): Reading => (view.isBrokenJson ? notJson : { _tag: "Done", at: "reply" })

const succeeded = ({ location, method }: Pick<Trail, "location" | "method">, view: View): Reading => {
  const done = (at: Whereabouts): Reading => ({ _tag: "Done", at })
  if ((field(view.body, "result") ?? null) !== null) return done("inline")
  if (method === "DELETE") return done("reply")
  const named = field(view.body, "resourceLocation")
  const url = typeof named === "string" && named !== "" ? URL.parse(named, view.reply.url)?.href : undefined
  if (url !== undefined) return done({ url })
  if (method === "PUT") return done("submitted")
  return done(location !== undefined ? { url: location } : method === "PATCH" ? "submitted" : "reply")
}

/** `redirected` says whether the reply came from another URL than the submit's. */
export const afterSubmit = (method: string, view: View, redirected: boolean): Reading => {
  const accepted = view.reply.status === 202
  const status = statusOf(view)
  // A 202 may show the resource as it was before this change.
  const provisioning = accepted ? undefined : provisioningOf(view)
  const failed = failure(view, status, provisioning)
  if (failed) return failed

  const url = statusUrl(view)
  const location = link(view, "location")
  if (provisioning === "succeeded") return final(view)
  if (url !== undefined)
    return status === "succeeded"
      ? succeeded({ method, location }, view)
      : pending({ by: "status", url, method, location })

  const isFinal = accepted ? status === "succeeded" : provisioning === undefined
  return isFinal ? final(view) : unfinished(method, view, redirected)
}

/** Where to poll after a submit whose job is known to be unfinished, and which named no status document. */
export const unfinished = (method: string, view: View, redirected: boolean): Reading => {
  const url = locationOf(view) ?? (redirected ? view.reply.url : undefined)
  if (url !== undefined && view.reply.status === 202) return pending({ by: "location", url, method })
  if (method !== "POST" && provisioningOf(view) !== undefined) return pending({ by: "resource", method })
  return url === undefined
    ? { _tag: "Unreadable", reason: "says that the job is unfinished, but not where to poll" }
    : pending({ by: "resource", url, method })
}

/** Where to poll after a reply that says that the job is there already. `by` says what its `Location` is. */
export const existing = (method: string, view: View, by: Trail["by"] = "either"): Trail | undefined => {
  const [url, location] = [statusUrl(view), link(view, "location")]
  if (url !== undefined) return { by: "status", url, method, location }
  if (location !== undefined) return { by, url: location, method }
  return method === "POST" ? undefined : { by: "resource", method }
}

/** The trail after a reply that may have moved it. */
export const moved = (trail: Trail, view: View): Trail => {
  const url = statusUrl(view)
  if (url !== undefined) return { ...trail, by: "status", url }
  const location = trail.by === "status" || view.reply.status !== 202 ? undefined : locationOf(view)
  return location === undefined ? trail : { ...trail, by: "location", url: location }
}

/** A resource that is being deleted has finished when it is gone. */
export const endsWith404 = (trail: Trail): boolean => trail.by === "resource" && trail.method === "DELETE"

/** The words by which a status document is told from a result. */
const aboutAJob =
  /^(succeeded|not.?started|accepted|submitted|queued|pending|starting|running|processing|in.?progress)$/

export const afterPoll = (trail: Trail, view: View): Reading => {
  const accepted = view.reply.status === 202
  const status = statusOf(view)
  if (trail.by === "either" && !accepted && aboutAJob.test(status ?? ""))
    return afterPoll({ ...trail, by: "status" }, view)
  if (trail.by === "status") {
    if (status === "succeeded") return succeeded({ ...trail, location: trail.location ?? link(view, "location") }, view)
    if (status !== undefined || (accepted && view.isBlank)) return failure(view, status) ?? pending(moved(trail, view))
    return view.body === undefined && !view.isBlank ? notJson : { _tag: "Unreadable", reason: "has no status" }
  }
  if (view.reply.status === 404) return { _tag: "Done", at: "reply" }
  const provisioning = provisioningOf(view)
  const unfinished = accepted || (trail.by === "resource" && (provisioning ?? "succeeded") !== "succeeded")
  if (trail.by === "resource" && view.body === undefined && !view.isBlank && !accepted) return notJson
  return failure(view, status, provisioning) ?? (unfinished ? pending(moved(trail, view)) : final(view))
}

/** Why a fetched resource says that it has failed, if it does. Its `status` is its own affair by now. */
export const failureOfResource = (view: View): string | undefined => failure(view, provisioningOf(view))?.reason
