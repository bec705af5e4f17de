/** OGC API Processes, Part 1: a job has a status document, and its results are a resource below it. */
import * as Predicate from "effect/Predicate"
import { field, type View } from "../View.js"
import {
  below,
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
import { badEnd, statusUrl } from "./operations.js"

/** Asked for nothing in particular, a server may answer with a web page. */
const accept = "application/json, */*;q=0.1"

const states = ["accepted", "running", "successful", "failed", "dismissed"]
/** A service that ends with such a word only looks like the standard, and has no results below its job. */
const foreignEnd = /^(completed?|done|finished|success)$/

const ownField = /^(jobID|status|message|created|started|finished|updated|progress|links)$/

/** Nor has one that names no process, and brings data of its own. */
const holdsResult = (body: unknown): boolean =>
  field(body, "type") !== "process" &&
  field(body, "processID") === undefined &&
  Object.keys(body ?? {}).some((name) => !ownField.test(name))

/** The document's link of that relation, in JSON if there is a choice, and never the one for people. */
const linked = (view: View, relation: RegExp): string | undefined => {
  const typeOf = (link: unknown): string => word(field(link, "type")) ?? ""
  const links = [field(view.body, "links")]
    .flat()
    .filter((link) => relation.test(word(field(link, "rel")) ?? "") && !typeOf(link).includes("html"))
  return resolve(view, field(links.find((link) => typeOf(link).includes("json")) ?? links[0], "href"))
}

const afterPoll = (trail: Trail, view: View): Reading => {
  const { body } = view
  const status = word(field(body, "status"))
  if (status === undefined) return body === undefined && !view.isBlank ? notJson : unreadable("has no status")
  if (status === "dismissed" || badEnd.test(status)) {
    const detail = field(field(body, "exception"), "detail")
    return failed(view, /dismissed|cancel/.test(status), field(body, "message"), detail)
  }
  if (foreignEnd.test(status)) return done("reply")
  // Drafts of the standard said "succeeded".
  if (status !== "successful" && status !== "succeeded") return pending(trail)
  const url = linked(view, /(^|[/:])results\]?$/) ?? (holdsResult(body) ? undefined : below(trail.url!, "results"))
  return done(url === undefined ? "reply" : { url, accept })
}

const recognise: Convention["recognise"] = (method, view, own) => {
  const { body, reply } = view
  const status = word(field(body, "status"))
  const isAsync = reply.status === 201 && /respond-async/i.test(reply.headers["preference-applied"] ?? "")
  const isJob = isAsync || Predicate.hasProperty(body, "jobID") || field(body, "type") === "process"
  // Others have a `jobID` too. The standard has neither 202 nor these headers.
  if (!isJob || reply.status === 202 || statusUrl(view) !== undefined) return undefined
  const url =
    link(view, "location") ?? own ?? (reply.status > 200 ? linked(view, /^(monitor|status|self)$/) : undefined)
  if (url === undefined) return undefined
  const trail = { by: "ogc", url, method } as const
  if (status !== undefined) return states.includes(status) ? afterPoll(trail, view) : undefined
  return isAsync && Object.keys(body ?? {}).length === 0 ? pending(trail) : undefined
}

export const ogc: Convention = { recognise, afterPoll, accept, cancel: (url) => ({ method: "DELETE", url }) }
