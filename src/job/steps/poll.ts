/** `poll`: the job file's rules first, and the conventions where it has no `done`. */
import * as Effect from "effect/Effect"
import * as Conventions from "../../http/Conventions.js"
import type { View } from "../../http/View.js"
import * as Operation from "../../engine/Operation.js"
import type { Poll } from "../file/steps.js"
import type { Job } from "../Job.js"
import * as Template from "../language/Template.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client, Failure, Sending } from "../request/Client.js"
import { holesOf, type Request } from "../request/Request.js"
import { firstMatch, isNotJson, leniently, pageFor } from "../request/rules.js"
import type { Handle, Visit } from "../request/Visit.js"
import { type Captures, captures, complete, type Memory } from "./remember.js"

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
    ["again", section.again],
    ["failed", section.failed],
    ["done", section.done],
    ["pending", section.pending],
  ] as const
  type Rule = (typeof rules)[number][0] | undefined

  const sources = rules.flatMap(([, rule]) => (rule ? `\`${rule.source}\`` : [])).join(", ")

  // A page in the place of JSON, as from a proxy's login, would otherwise be pending until the deadline.
  const byRules = pageFor(rules.map(([, rule]) => rule))
  const isPage = ({ trail }: Visit, view: View): boolean =>
    section.done !== undefined || trail === undefined
      ? byRules?.(view) === true
      : trail.by !== "location" && isNotJson(view)

  /** What a reply says of the job. It throws if the reply cannot be read. */
  const read = (
    visit: Visit,
    view: View,
    rule: Rule,
  ): Conventions.Reading | { readonly _tag: "Waiting"; readonly unexpected: boolean } => {
    const { trail } = visit
    if (rule === "done") return { _tag: "Done", at: "reply" }
    if (rule !== "pending" && section.done === undefined && trail !== undefined)
      return Conventions.afterPoll(trail, view)
    return { _tag: "Waiting", unexpected: rule === undefined && (section.pending !== undefined || isPage(visit, view)) }
  }

  const conclude = (visit: Visit, view: View, rule: Rule): Effect.Effect<Status, Unworkable> =>
    Effect.gen(function* () {
      const words = (otherwise: string): Effect.Effect<string> => client.words(section.error, visit.scope(), otherwise)
      if (rule === "again") return Operation.again(yield* words("the job ended without doing the work"))
      if (rule === "failed") return Operation.failed(yield* words("the job failed"))

      const reading = yield* attempt(() => read(visit, view, rule))
      switch (reading._tag) {
        case "Unreadable":
          return yield* unworkable(`the status document ${reading.reason}`)
        case "Failed":
          return Operation.failed(
            section.error ? yield* words("the job failed") : client.secrets.excerpt(reading.reason, 1000),
          )
        case "Done":
          yield* complete(request, visit.captured)
          return Operation.done({ visit, at: reading.at, polled: true })
        case "Pending":
        case "Waiting": {
          const unexpected = reading._tag === "Waiting" && reading.unexpected
          visit.trail = reading._tag === "Pending" ? reading.trail : visit.trail && Conventions.moved(visit.trail, view)
          yield* memory.hold(visit, view)
          return Operation.pending({
            handle: visit.save(),
            notBefore: view.reply.retryAfter,
            unexpected,
            describe: () => client.quote(view) + (unexpected ? ` matches no rule (${sources})` : ""),
          })
        }
      }
    })

  return (visit) =>
    Effect.gen(function* () {
      const { trail } = visit
      let found: Captures = {}
      let rule: Rule
      const inspect: Sending["inspect"] = (view) =>
        Effect.gen(function* () {
          found = yield* captures(request, visit, view)
          return yield* firstMatch(rules, visit.scope(view, found))
        }).pipe(
          (matching) => client.reading("poll", view, leniently(view, matching)),
          Effect.map((matched) => {
            rule = matched
            return rule || (trail && view.reply.status === 404 && Conventions.endsWith404(trail)) ? "accept" : undefined
          }),
        )
      const conventional = request.url.length === 0
      const view = yield* client.send(conventional && trail?.url === undefined ? resource : request, visit, {
        inspect,
        isPage: (view) => isPage(visit, view),
        link: conventional ? trail?.url : undefined,
      })
      memory.keep(visit, view, found)
      visit.view = view
      const status = yield* client.reading("poll", view, conclude(visit, view, rule))
      yield* client.note(() => (rule ? `poll.${rule} holds` : `no rule holds, so ${status._tag.toLowerCase()}`))
      return status
    })
}
