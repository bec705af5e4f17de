/** `prepare` and `submit`. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/Eager.js"
import * as Conventions from "../../http/Conventions.js"
import type { View } from "../../http/View.js"
import * as Operation from "../../engine/Operation.js"
import * as Expression from "../language/Expression.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client, Failure, Terms } from "../request/Client.js"
import type { Request } from "../request/Request.js"
import { bare } from "../request/url.js"
import type { Handle, Visit } from "../request/Visit.js"
import { captures, complete, type Memory } from "./remember.js"
import { durationOf, firstMatch, leniently, messageOf } from "./rules.js"

const notAJob = " (if that status is data, and not about the request, write poll: false)"

const readsLocation = ({ source, variables }: Expression.Expression): boolean =>
  variables.includes("header") && /["']location["']/i.test(source)

/** A redirect whose `Location` the job file reads is the answer, and is not followed. */
const stopsAtRedirect = (
  { capture }: Request,
  ...later: ReadonlyArray<Expression.Expression>
): ((view: View) => boolean) => {
  const wanted = [...capture.map(([, expression]) => expression), ...later].some(readsLocation)
  return ({ reply }) => wanted && reply.status >= 301 && reply.status <= 303
}

/** These pause the whole origin, which no rule of the submit's should prevent. */
const isRefusal = ({ reply }: View): boolean =>
  reply.status === 429 || (reply.status === 503 && reply.retryAfter !== undefined)

const capture = (
  client: Client,
  memory: Memory,
  request: Request,
  visit: Visit,
  view: View,
): Effect.Effect<void, Unworkable> =>
  Eager.flatMap(captures(request, visit, view), (found) => {
    memory.keep(visit, view, found)
    visit.view = view
    return request.capture.length === 0
      ? Effect.void
      : Eager.flatMap(complete(request, found), () => client.note(() => `captured ${Object.keys(found).join(", ")}`))
  })

export const prepare =
  (client: Client, memory: Memory) =>
  (visit: Visit): Effect.Effect<Visit, Failure> =>
    Effect.gen(function* () {
      for (const request of client.job.prepare) {
        const stops = stopsAtRedirect(request)
        const view = yield* client.send(request, visit, {
          inspect: (view) => Effect.succeed(stops(view) ? "accept" : undefined),
        })
        yield* client.reading("prepare", view, capture(client, memory, request, visit, view))
      }
      return visit
    })

export const submit = (
  client: Client,
  memory: Memory,
): ((visit: Visit) => Effect.Effect<Operation.Pending<Handle>, Failure>) => {
  const { functions, poll, submit } = client.job
  const { request } = submit
  const stops = stopsAtRedirect(request, ...(poll?.request.holes ?? []))
  const rules = [
    ["busy", submit.busy],
    ["failed", submit.failed],
  ] as const
  const keepsHeaders = functions.has("header") || functions.has("link")

  const final = (visit: Visit, { reply }: View, at: Conventions.Whereabouts): Operation.Pending<Handle> => {
    const { "set-cookie": _, ...all } = reply.headers
    const headers = keepsHeaders ? all : { "content-type": all["content-type"] }
    const plain = bare(reply.url)
    // Its path may hold a secret, and is kept only for a download's relative link to resolve against.
    const url = client.job.downloads.length > 0 ? plain : new URL(plain).origin
    return Operation.pending({ handle: visit.save({ at, reply: { ...reply, url, headers } }), after: 0 })
  }

  const waiting = (visit: Visit, view: View): Effect.Effect<Operation.Pending<Handle>, Unworkable> =>
    Eager.flatMap(memory.hold(visit, view), () =>
      // The job is running, and an estimate that cannot be read is no reason to lose it.
      Eager.map(
        poll?.first
          ? Effect.orElseSucceed(durationOf("poll.first", poll.first, visit.scope()), () => undefined)
          : Effect.succeed(undefined),
        (after) => Operation.pending({ handle: visit.save(), after, notBefore: view.reply.retryAfter }),
      ),
    )

  const byConvention = (
    visit: Visit,
    view: View,
    sentTo: URL,
  ): Effect.Effect<Operation.Pending<Handle>, Unworkable | Operation.StepFailed> =>
    Effect.gen(function* () {
      let reading = yield* attempt(() => Conventions.afterSubmit(request.method, view, view.reply.url !== sentTo.href))
      if (poll?.done && reading._tag === "Done" && !(yield* Expression.holds(poll.done, visit.scope())))
        reading = Conventions.unfinished(request.method, view, view.reply.url !== sentTo.href)
      yield* client.note(() => `by convention: ${reading._tag.toLowerCase()}`)
      switch (reading._tag) {
        case "Pending":
          visit.trail = reading.trail
          return yield* waiting(visit, view)
        case "Done":
          return final(visit, view, reading.at)
        case "Failed":
          return yield* client.refuse(
            "submit",
            client.secrets.excerpt(reading.reason, 1000) + (view.reply.status === 200 ? notAJob : ""),
          )
        case "Unreadable":
          return yield* unworkable(
            `the reply ${reading.reason}${view.isBrokenJson ? "" : ". Add a poll section, or poll: false if there is nothing to wait for"}`,
          )
      }
    })

  return (visit) =>
    Effect.suspend(() => {
      let sentTo: URL
      let matched: "busy" | "failed" | undefined
      const inspect: Terms["inspect"] = (view) =>
        Eager.flatMap(
          client.reading("submit", view, leniently(view, firstMatch(isRefusal(view) ? [] : rules, visit.scope(view)))),
          (rule) => {
            matched = rule
            const verdict = rule === "busy" ? "busy" : rule === "failed" || stops(view) ? "accept" : undefined
            return Effect.as(rule ? client.note(() => `submit.${rule} holds`) : Effect.void, verdict)
          },
        )
      const inspects = submit.busy ?? submit.failed ?? functions.has("header")

      return Eager.flatMap(
        client.send(request, visit, { inspect: inspects ? inspect : undefined, onBuilt: (url) => (sentTo = url) }),
        (view) => {
          if (matched === "failed")
            return Eager.flatMap(
              messageOf(client, submit.error, visit.scope(view), "the server rejected it"),
              (message) => client.refuse("submit", message),
            )
          const read = Eager.flatMap(capture(client, memory, request, visit, view), () => {
            if (poll === undefined) return Effect.succeed(final(visit, view, "reply"))
            return poll.request.url.length > 0 ? waiting(visit, view) : byConvention(visit, view, sentTo)
          })
          return Eager.mapError(read, (error) =>
            error._tag === "Unworkable" ? client.puzzled("submit", view, error.message) : error,
          )
        },
      )
    })
}
