/** `poll`: the job file's rules first, and the conventions where it has no `done`. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import * as Conventions from "../../http/Conventions.js"
import { isWebPage } from "../../http/signIn.js"
import { View } from "../../http/View.js"
import * as Operation from "../../engine/Operation.js"
import { isEventStream } from "../../text/events.js"
import type { Poll } from "../file/steps.js"
import type { Job } from "../Job.js"
import * as Template from "../language/Template.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client, Failure, Sending } from "../request/Client.js"
import { holesOf, type Request } from "../request/Request.js"
import { firstMatch, isNotJson, leniently, pageFor } from "../request/rules.js"
import type { Handle, Visit } from "../request/Visit.js"
import { give } from "./conventional.js"
import { type Captures, captures, complete, type Memory } from "./remember.js"

export interface Finished {
  /** Its latest reply is the one that said so. */
  readonly visit: Visit
  readonly at: Conventions.Whereabouts
  /** If not, the submit's reply was final. */
  readonly polled: boolean
  /** Why the job failed, if it is collected only for the lines that it has finished. */
  readonly failure?: string | undefined
}

export type Status = Operation.Status<Finished, Handle>

/** Past this many characters, rules that read all of a stream skip an event whose successor is here already. */
const longStream = 16 * 1024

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

  const readsText = [...rules, ...request.capture].some(([, one]) => one?.names.includes("text"))
  // A rule such as `status = 200` would hold at a stream's first event, and cut off the rest.
  const heard = ["body", "text", ...request.capture.map(([name]) => name)]
  const listens = section.done?.names.some((name) => heard.includes(name))
  const oddity = (view: View): string => (view.isBrokenJson ? "is not valid JSON" : `matches no rule (${sources})`)

  // A page in the place of JSON, as from a proxy's login, would otherwise be pending until the deadline.
  const byRules = pageFor(rules.map(([, rule]) => rule))
  const isPage = ({ trail }: Visit, view: View): boolean =>
    section.done !== undefined || trail === undefined
      ? !isEventStream(view.reply) && byRules?.(view) === true
      : trail.by !== "location" && (trail.by === "uws" ? isWebPage(view.reply) : isNotJson(view))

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
    // A stream may break before it has said anything.
    const isStrict = section.pending !== undefined && !isEventStream(view.reply)
    return { _tag: "Waiting", unexpected: rule === undefined && (isStrict || isPage(visit, view)) }
  }

  /** Gives the server's words if it refuses. The job may have started by itself meanwhile, so that is no failure yet. */
  const start = (visit: Visit, order: Conventions.Order): Effect.Effect<string | undefined, Failure> =>
    give(client, "poll", visit, order).pipe(
      Effect.map(() => void (visit.trail = { ...visit.trail!, started: true })),
      Effect.catchTag("StepFailed", ({ message }) => Effect.succeed(`the job could not be started: ${message}`)),
    )

  /** A pack's job may have lines, which are paid for. Its status alone is none. */
  const { downloads, split } = client.job
  const mayHaveLines = split && (split.lines !== undefined || downloads.some(({ to }) => to === undefined))
  const failed = (visit: Visit, failure: string): Status =>
    mayHaveLines ? Operation.done({ visit, at: "reply", polled: true, failure }) : Operation.failed(failure)

  const conclude = Eager.fn(function* (
    visit: Visit,
    view: View,
    rule: Rule,
  ): Effect.fn.Return<Status, Unworkable | Failure> {
    const words = (otherwise: string): Effect.Effect<string> => client.words(section.error, visit.scope(), otherwise)
    if (rule === "again") return Operation.again(yield* words("the job ended without doing the work"))
    if (rule === "failed") return failed(visit, yield* words("the job failed"))

    const reading = yield* attempt(() => read(visit, view, rule))
    switch (reading._tag) {
      case "Unreadable":
        return yield* unworkable(`the status document ${reading.reason}`)
      case "Failed":
        return failed(
          visit,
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
        const refusal = reading._tag === "Pending" && reading.start ? yield* start(visit, reading.start) : undefined
        return Operation.pending({
          handle: visit.save(),
          notBefore: view.reply.retryAfter,
          unexpected: unexpected || refusal !== undefined,
          describe: () => refusal ?? client.quote(view) + (unexpected ? ` ${oddity(view)}` : ""),
        })
      }
    }
  })

  return Eager.fn(function* (visit) {
    const { trail } = visit
    let found: Captures = {}
    let rule: Rule
    /** What a stream's earlier events have given. */
    let earlier: Captures = {}
    const match = (view: View): Effect.Effect<Rule, Unworkable> =>
      Eager.flatMap(captures(request, visit, view), (captured) => {
        found = Object.assign({}, earlier, captured)
        return firstMatch(rules, visit.scope(view, found))
      })
    const enough: Sending["enough"] = (event, soFar, hasMore) =>
      hasMore && readsText && soFar.text.length > longStream
        ? Effect.succeed(false)
        : Effect.match(match(View.ofEvents(soFar, event)), {
            onFailure: () => false,
            onSuccess: (matched) => {
              earlier = found
              return matched !== undefined && matched !== "pending"
            },
          })
    const inspect: Sending["inspect"] = (view) =>
      Eager.map(client.reading("poll", view, leniently(view, match(view))), (matched) => {
        rule = matched
        return rule || (trail && view.reply.status === 404 && Conventions.endsWith404(trail)) ? "accept" : undefined
      })
    const conventional = request.url.length === 0
    const view = yield* client.send(conventional && trail?.url === undefined ? resource : request, visit, {
      inspect,
      enough: listens ? enough : undefined,
      isPage: (view) => isPage(visit, view),
      link: conventional ? trail?.url : undefined,
      accept: Conventions.acceptOf(trail),
    })
    memory.keep(visit, view, found)
    visit.view = view
    const status = yield* Eager.catchAll(conclude(visit, view, rule), (error) =>
      error._tag === "Unworkable" ? client.puzzled("poll", view, error.message) : Effect.fail(error),
    )
    yield* client.note(() => (rule ? `poll.${rule} holds` : `no rule holds, so ${status._tag.toLowerCase()}`))
    return status
  })
}
