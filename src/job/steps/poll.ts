/** `poll`: the job file's rules first, and the conventions where it has no `done`. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/Eager.js"
import * as Conventions from "../../http/Conventions.js"
import type { View } from "../../http/View.js"
import * as Operation from "../../engine/Operation.js"
import type { Poll } from "../file/steps.js"
import type { Job } from "../Job.js"
import * as Template from "../language/Template.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client, Failure, Terms } from "../request/Client.js"
import { holesOf, type Request } from "../request/Request.js"
import type { Handle, Visit } from "../request/Visit.js"
import { type Captures, captures, complete, type Memory } from "./remember.js"
import { firstMatch, leniently, messageOf, quote } from "./rules.js"

export interface Finished {
  /** Its latest reply is the one that said so. */
  readonly visit: Visit
  readonly at: Conventions.Whereabouts
  /** If not, the submit's reply was final. */
  readonly polled: boolean
}

export type Status = Operation.Status<Finished, Handle>

/** `request`, sent to the submit's own URL. */
export const atSubmitted = ({ submit }: Job, request: Request): Request => {
  const { query, url } = submit.request
  return { ...request, url, query, holes: [...request.holes, ...Template.holesOf(url), ...holesOf(query)] }
}

export const poll = (
  client: Client,
  memory: Memory,
  section: Poll,
): ((visit: Visit) => Effect.Effect<Status, Failure>) => {
  const { request } = section
  const resource = atSubmitted(client.job, request)
  const rules = [
    ["failed", section.failed],
    ["done", section.done],
    ["pending", section.pending],
  ] as const
  type Rule = (typeof rules)[number][0] | undefined

  const sources = rules.flatMap(([, rule]) => (rule ? `\`${rule.source}\`` : [])).join(", ")

  const pending = (visit: Visit, view: View, unexpected: boolean): Effect.Effect<Status, Unworkable> =>
    Eager.map(memory.hold(visit, view), () =>
      Operation.pending({
        handle: visit.save(),
        notBefore: view.reply.retryAfter,
        unexpected,
        describe: () => (unexpected ? `${quote(client, view)} matches no rule (${sources})` : quote(client, view)),
      }),
    )

  const done = (visit: Visit, at: Conventions.Whereabouts): Effect.Effect<Status, Unworkable> =>
    Eager.map(complete(request, visit.captured), () => Operation.done({ visit, at, polled: true }))

  // A page in the place of JSON, as from a proxy's login, would otherwise be pending until the deadline.
  const readsOnlyJson = rules.every(
    ([, rule]) =>
      !rule?.readsReply ||
      (rule.variables.every((name) => name !== "css" && name !== "header" && name !== "link") &&
        !rule.names.includes("text") &&
        !rule.names.includes("status")),
  )
  const isStrange = (view: View): boolean =>
    readsOnlyJson && view.reply.status !== 202 && view.body === undefined && !view.isBlank

  const conclude = (visit: Visit, view: View, rule: Rule): Effect.Effect<Status, Unworkable> => {
    if (rule === "failed")
      return Eager.map(messageOf(client, section.error, visit.scope(), "the job failed"), Operation.failed)
    if (rule === "done") return done(visit, "reply")
    const { trail } = visit
    if (rule === "pending" || section.done !== undefined || trail === undefined) {
      if (trail) visit.trail = Conventions.moved(trail, view)
      return Eager.flatMap(
        attempt(() => rule === undefined && (section.pending !== undefined || isStrange(view))),
        (unexpected) => pending(visit, view, unexpected),
      )
    }
    return Eager.flatMap(
      attempt(() => Conventions.afterPoll(trail, view)),
      (reading) => {
        switch (reading._tag) {
          case "Pending":
            visit.trail = reading.trail
            return pending(visit, view, false)
          case "Done":
            return done(visit, reading.at)
          case "Failed":
            if (section.error) return conclude(visit, view, "failed")
            return Effect.succeed(Operation.failed(client.secrets.excerpt(reading.reason, 1000)))
          case "Unreadable":
            return unworkable(`the status document ${reading.reason}`)
        }
      },
    )
  }

  return (visit) =>
    Effect.suspend(() => {
      const { trail } = visit
      let found: Captures = {}
      let rule: Rule
      const inspect: Terms["inspect"] = (view) => {
        const read = Eager.flatMap(captures(request, visit, view), (captured) =>
          firstMatch(rules, visit.scope(view, (found = captured))),
        )
        return Eager.map(client.reading("poll", view, leniently(view, read)), (matched) => {
          rule = matched
          return rule || (trail && view.reply.status === 404 && Conventions.endsWith404(trail)) ? "accept" : undefined
        })
      }
      const conventional = request.url.length === 0
      const sent = client.send(conventional && trail?.url === undefined ? resource : request, visit, {
        inspect,
        link: conventional ? trail?.url : undefined,
      })
      return Eager.flatMap(sent, (view) => {
        memory.keep(visit, view, found)
        visit.view = view
        return Eager.flatMap(client.reading("poll", view, conclude(visit, view, rule)), (status) =>
          Eager.map(
            client.note(() => (rule ? `poll.${rule} holds` : `no rule holds, so ${status._tag.toLowerCase()}`)),
            () => status,
          ),
        )
      })
    })
}
