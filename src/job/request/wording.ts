/** What is said of a job's request and of its failure, without secrets. */
import type { Event, RequestFailed } from "../../../services/Poller.js"
import { faultOf, StepFailed } from "../../engine/Operation.js"
import { isAstray } from "../../request/Verdict.js"
import { type Built, trustAdvice } from "./build.js"
import type { Request } from "./Request.js"
import type { Secrets } from "./Secrets.js"
import * as Show from "./show.js"
import type { Visit } from "./Visit.js"

/** A line of the verbose log. */
export const describe = (secrets: Secrets, { step }: Request, built: Built, event: Event): string => {
  if (event._tag === "Failed") return `! ${secrets.hide(event.detail)}`
  if (event._tag === "Answered") return `< ${Show.reply(secrets, event.reply, step === "shared")}`
  if (event.url !== built.url.href) secrets.addLink(new URL(event.url))
  return `> ${step}: ${Show.request(secrets, event, built.isLink || event.url !== built.url.href)}`
}

export const explain = (
  secrets: Secrets,
  { aws, headers, inherited, step }: Request,
  visit: Visit,
  error: RequestFailed,
): StepFailed => {
  const { reply } = error
  const url = reply && new URL(reply.url)
  if (url && !visit.trusts(url.origin)) secrets.addLink(url)
  const said = reply && reply.text.trim() !== "" ? `: ${secrets.excerpt(reply.text)}` : ""
  const denied = reply?.status === 401 || reply?.status === 403
  const withheld = headers.length + inherited.length > 0 || aws !== undefined || visit.cookies.save() !== undefined
  const stranger =
    /to (\S+), which is not trusted/.exec(error.detail)?.[1] ??
    (denied && withheld && !reply.refusal ? url?.origin : undefined)
  const advice = stranger && !visit.trusts(stranger) ? `. ${trustAdvice(stranger)}` : ""
  return new StepFailed({
    step,
    fault: faultOf(error),
    status: reply?.status,
    astray: reply && isAstray(reply),
    message: secrets.hide(error.message) + said + advice,
  })
}
