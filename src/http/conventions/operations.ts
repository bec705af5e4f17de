/** Long-running operations as Azure and many others have them: status documents, 202 with `Location`, and resources. */
import { field, type View } from "../View.js"
import {
  type Convention,
  done,
  failed,
  link,
  notJson,
  pending,
  type Reading,
  resolve,
  type Trail,
  unreadable,
  word,
} from "./Convention.js"

export const statusUrl = (view: View): string | undefined => link(view, "operation-location", "azure-asyncoperation")
const locationOf = (view: View): string | undefined => link(view, "location", "content-location")

const statusOf = ({ body }: View): string | undefined => word(field(body, "status"))
const provisioningOf = ({ body }: View): string | undefined =>
  word(field(field(body, "properties"), "provisioningState") ?? field(body, "provisioningState"))

/** Services add states of their own, such as `ValidationFailed`. */
export const badEnd = /(failed|cancell?ed)$|^(failure|error|errored|faulted|aborted|timed[ _-]?out)$/
/** Where nothing shows that there is a job, a `status` may well be data. */
const plainBadEnd = /^(failed|cancell?ed)$/

const failure = (view: View, state: string | undefined, ends = badEnd): Reading | undefined => {
  if (state === undefined || !ends.test(state)) return undefined
  const error = field(view.body, "error")
  const message = field(error, "message") ?? error ?? field(view.body, "message")
  return failed(view, state.includes("cancel"), field(error, "code"), message)
}

const final = (view: View): Reading => (view.isBrokenJson ? notJson : done("reply"))

const succeeded = ({ location, method }: Pick<Trail, "location" | "method">, view: View): Reading => {
  if ((field(view.body, "result") ?? null) !== null) return done("inline")
  if (method === "DELETE") return done("reply")
  const url = resolve(view, field(view.body, "resourceLocation"))
  if (url !== undefined) return done({ url })
  if (method === "PUT") return done("submitted")
  return done(location !== undefined ? { url: location } : method === "PATCH" ? "submitted" : "reply")
}

/** Every reply is one of these, if only as a final one. */
export const recognise = (method: string, view: View, own: string | undefined): Reading => {
  const accepted = view.reply.status === 202
  const status = statusOf(view)
  const url = statusUrl(view)
  // A 202 may show the resource as it was before this change.
  const provisioning = accepted ? undefined : provisioningOf(view)
  const failed = failure(view, status, accepted || url ? badEnd : plainBadEnd) ?? failure(view, provisioning)
  if (failed) return failed

  const location = link(view, "location")
  if (url !== undefined)
    return status === "succeeded"
      ? succeeded({ method, location }, view)
      : pending({ by: "status", url, method, location })

  const isFinal = accepted ? status === "succeeded" : (provisioning ?? "succeeded") === "succeeded"
  return isFinal ? final(view) : unfinished(method, view, own)
}

/** Where to poll after a submit whose job is known to be unfinished, and which named no status document. */
export const unfinished = (method: string, view: View, own: string | undefined): Reading => {
  const url = locationOf(view) ?? own
  if (url !== undefined && view.reply.status === 202) return pending({ by: "location", url, method })
  if (method !== "POST" && provisioningOf(view) !== undefined) return pending({ by: "resource", method })
  return url === undefined
    ? unreadable("says that the job is unfinished, but not where to poll")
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

/** The words by which a status document is told from a result. */
const aboutAJob =
  /^(succeeded|not.?started|accepted|submitted|queued|pending|starting|running|processing|in.?progress)$/

const afterPoll = (trail: Trail, view: View): Reading => {
  const accepted = view.reply.status === 202
  const status = statusOf(view)
  if (trail.by === "either" && !accepted && aboutAJob.test(status ?? ""))
    return afterPoll({ ...trail, by: "status" }, view)
  if (trail.by === "status") {
    if (status === "succeeded") return succeeded({ ...trail, location: trail.location ?? link(view, "location") }, view)
    if (status !== undefined || (accepted && view.isBlank)) return failure(view, status) ?? pending(moved(trail, view))
    return view.body === undefined && !view.isBlank ? notJson : unreadable("has no status")
  }
  if (view.reply.status === 404) return done("reply")
  const provisioning = provisioningOf(view)
  const unfinished = accepted || (trail.by === "resource" && (provisioning ?? "succeeded") !== "succeeded")
  if (trail.by === "resource" && view.body === undefined && !view.isBlank && !accepted) return notJson
  return (
    failure(view, status) ?? failure(view, provisioning) ?? (unfinished ? pending(moved(trail, view)) : final(view))
  )
}

export const operations: Convention = { recognise, afterPoll }

/** Why a fetched resource says that it has failed, if it does. Its `status` is its own affair by now. */
export const failureOfResource = (view: View): string | undefined => {
  const reading = failure(view, provisioningOf(view))
  return reading?._tag === "Failed" ? reading.reason : undefined
}
