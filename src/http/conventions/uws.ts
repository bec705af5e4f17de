/** IVOA's Universal Worker Service: a job is an XML document with a phase, and waits for an order to run. */
import type { View } from "../View.js"
import {
  below,
  type Convention,
  done,
  failed,
  link,
  type Order,
  type Reading,
  resolve,
  type Trail,
  unreadable,
} from "./Convention.js"
import { type Element, elementsOf } from "./xml.js"

const order = (url: string, PHASE: string): Order => ({ method: "POST", url: below(url, "phase"), form: { PHASE } })

/** The parts of a job's document, if the reply is one. */
const jobOf = ({ reply: { text } }: View): ((path: string) => ReadonlyArray<Element>) | undefined => {
  if (!/<uws:job[\s>]|ivoa\.net\/xml\/UWS/.test(text.slice(0, 4096))) return undefined
  const elements = elementsOf(text)
  const at = (path: string): ReadonlyArray<Element> => elements.filter((element) => element.path === `job/${path}`)
  return at("phase").length > 0 ? at : undefined
}

/** A job with several results, none of which is the main one, gives their addresses. */
const completed = (view: View, results: ReadonlyArray<Element>, url: string): Reading => {
  const links = results.map(({ attributes: { href, id = "" } }) => ({
    id,
    href: resolve(view, href) ?? below(url, `results/${encodeURIComponent(id)}`),
  }))
  const main = links.length === 1 ? links[0] : links.find(({ id }) => id === "result")
  return done(main ? { url: main.href, isData: true } : { value: links })
}

const afterPoll = (trail: Trail, view: View, at = jobOf(view)): Reading => {
  if (at === undefined) return unreadable("is no UWS job")
  const phase = at("phase")[0]!.text.trim().toUpperCase()
  switch (phase) {
    case "COMPLETED":
      return completed(view, at("results/result"), trail.url!)
    case "ERROR":
    case "ABORTED":
      return failed(view, phase === "ABORTED", at("errorSummary/message")[0]?.text.trim() || `its phase is ${phase}`)
    case "ARCHIVED":
      return failed(view, false, "it has been archived, and its results are gone")
    default: {
      const waits = (phase === "PENDING" || phase === "HELD") && !trail.started
      return { _tag: "Pending", trail, start: waits ? order(trail.url!, "RUN") : undefined }
    }
  }
}

const recognise: Convention["recognise"] = (method, view, own) => {
  const at = jobOf(view)
  if (at === undefined) return undefined
  const id = method === "POST" ? at("jobId")[0]?.text.trim() : undefined
  const url = link(view, "location") ?? own ?? (id && below(view.reply.url.split("?")[0]!, encodeURIComponent(id)))
  return url ? afterPoll({ by: "uws", url, method }, view, at) : undefined
}

export const uws: Convention = {
  recognise,
  afterPoll,
  accept: "application/xml, text/xml, */*;q=0.1",
  cancel: (url) => order(url, "ABORT"),
}
