/** What the conventions for long-running jobs make of a reply. Pure: it sends nothing. */
import type { Reply } from "../../services/Poller.js"
import type { Address, Convention, Order, Reading, Trail, Whereabouts } from "./conventions/Convention.js"
import { unreadable } from "./conventions/Convention.js"
import { ogc } from "./conventions/ogc.js"
import * as Operations from "./conventions/operations.js"
import { uws } from "./conventions/uws.js"
import { isSignIn } from "./signIn.js"
import { field, type View } from "./View.js"

export type { Address, Order, Reading, Trail, Whereabouts }
export { existing, failureOfResource, moved } from "./conventions/operations.js"

const { operations } = Operations

const byTrail: { readonly [By in Trail["by"]]: Convention } = {
  status: operations,
  location: operations,
  resource: operations,
  either: operations,
  ogc,
  uws,
}

/** Those that are known by their documents. They go before `operations`, which makes something of every reply. */
const standards = [ogc, uws]

const byStandard: Convention["recognise"] = (method, view, own) => {
  for (const { recognise } of standards) {
    const reading = recognise(method, view, own)
    if (reading) return reading
  }
  return undefined
}

const signIn = ({ reply }: View): Reading | undefined =>
  isSignIn(reply) ? unreadable(`is a sign-in page at ${new URL(reply.url).origin}`) : undefined

/** Whether a header of the submit goes with the polls too. Those about its body or its effect do not. */
export const isCarried = (name: string): boolean => !/^(content-|if-|prefer$)|idempoten/.test(name)

/** Whether a redirect says that its request has been carried out. */
export const isSeeOther = ({ status }: Reply): boolean => status === 303

/** A result that is answered with 202 is still being prepared, and is asked for again. */
export const whilePrepared = ({ status }: Reply): "busy" | undefined => (status === 202 ? "busy" : undefined)

/** `redirected` says whether the reply came from another URL than the submit's. */
export const afterSubmit = (method: string, view: View, redirected: boolean): Reading => {
  const own = redirected ? view.reply.url : undefined
  return (
    (redirected ? signIn(view) : undefined) ?? byStandard(method, view, own) ?? Operations.recognise(method, view, own)
  )
}

/** Where the result is after a submit whose job is finished by the job file's own rule. No standard has a say in that. */
export const finished = (method: string, view: View): Reading => Operations.recognise(method, view, undefined)

/** Where to poll after a submit whose job is known to be unfinished. */
export const unfinished = (method: string, view: View, redirected: boolean): Reading =>
  Operations.unfinished(method, view, redirected ? view.reply.url : undefined)

export const afterPoll = (trail: Trail, view: View): Reading => {
  // A mere location may turn out to be a standard's job.
  const isOpen = trail.by === "location" || trail.by === "either"
  const known = isOpen ? byStandard(trail.method, view, view.reply.url) : undefined
  const isElsewhere = trail.url !== undefined && trail.url !== view.reply.url
  return known ?? (isElsewhere ? signIn(view) : undefined) ?? byTrail[trail.by].afterPoll(trail, view)
}

/** A resource that is being deleted has finished when it is gone. */
export const endsWith404 = (trail: Trail): boolean => trail.by === "resource" && trail.method === "DELETE"

export const acceptOf = (trail: Trail | undefined): string | undefined => trail && byTrail[trail.by].accept

/** The request that cancels the job, if its convention has one. */
export const cancelOf = (trail: Trail | undefined): Order | undefined => trail && byTrail[trail.by].cancel?.(trail.url!)

export const addressOf = (at: Whereabouts): Address | undefined =>
  typeof at === "object" && "url" in at ? at : undefined

/** The result, once `view` is the reply that holds it. */
export const resultOf = (at: Whereabouts, view: View): unknown => {
  if (at === "inline") return field(view.body, "result")
  return typeof at === "object" && "value" in at ? at.value : view.content
}
