/** How a job becomes an item's own: by the submit's reply, or by a description of it from elsewhere. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Reply } from "../../../services/Poller.js"
import * as Operation from "../../engine/Operation.js"
import * as Conventions from "../../http/Conventions.js"
import { View } from "../../http/View.js"
import * as Json from "../../text/Json.js"
import * as Expression from "../language/Expression.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client } from "../request/Client.js"
import type { Request } from "../request/Request.js"
import { durationOf } from "../request/rules.js"
import * as Url from "../request/url.js"
import type { Handle, Visit } from "../request/Visit.js"
import { allCaptures, type Captures, type Memory } from "./remember.js"

export type Started = Operation.Pending<Handle>

export interface Start {
  /** Reads the reply to a submit. It fails with `StepFailed` if that says that the job has failed. */
  readonly read: (
    visit: Visit,
    view: View,
    redirected: boolean,
  ) => Effect.Effect<Started, Unworkable | Operation.StepFailed>
  /** Takes over a job that is there already. `view` stands in for the submit's reply. Where `poll` has no URL, `url` is its address. */
  readonly adopt: (visit: Visit, view: View, found: Captures) => Effect.Effect<Started, Unworkable>
}

const notAJob = " (if that status is data, and not about the request, write poll: false)"

const readsLocation = ({ source, variables }: Expression.Expression): boolean =>
  variables.includes("header") && /["']location["']/i.test(source)

/** A redirect whose `Location` the job file reads is the answer, and is not followed. */
export const stopsAtRedirect = (
  { capture }: Request,
  ...later: ReadonlyArray<Expression.Expression>
): ((view: View) => boolean) => {
  const wanted = [...capture.map(([, expression]) => expression), ...later].some(readsLocation)
  return ({ reply }) => wanted && reply.status >= 301 && reply.status <= 303
}

/** A job's description, as a reply from `url`. */
export const describing = (url: Reply["url"], job: unknown): View => {
  const headers = { "content-type": "application/json" }
  return new View({ url, status: 200, headers, text: Json.stringify(job), retryAfter: undefined }, { value: job })
}

export const starter = (client: Client, memory: Memory): Start => {
  const { downloads, functions, poll, submit } = client.job
  const { request } = submit
  const keepsHeaders = functions.has("header") || functions.has("link")

  const final = (visit: Visit, { reply }: View, at: Conventions.Whereabouts): Started => {
    const { "set-cookie": _, ...all } = reply.headers
    const headers = keepsHeaders ? all : { "content-type": all["content-type"] }
    const plain = Url.bare(reply.url)
    // Its path may hold a secret, and is kept only for a download's relative link to resolve against.
    const url = downloads.length > 0 ? plain : new URL(plain).origin
    return Operation.pending({ handle: visit.save({ at, reply: { ...reply, url, headers } }), after: 0 })
  }

  const waiting = (visit: Visit, view: View): Effect.Effect<Started, Unworkable> =>
    Effect.gen(function* () {
      yield* memory.hold(visit, view)
      // The job is running, and an estimate that cannot be read is no reason to lose it.
      const after =
        poll?.first &&
        (yield* Effect.orElseSucceed(durationOf("poll.first", poll.first, visit.scope()), () => undefined))
      return Operation.pending({ handle: visit.save(), after, notBefore: view.reply.retryAfter })
    })

  const byConvention: Start["read"] = (visit, view, redirected) =>
    Effect.gen(function* () {
      let reading = yield* attempt(() => Conventions.afterSubmit(request.method, view, redirected))
      if (poll?.done && reading._tag === "Done" && !(yield* Expression.holds(poll.done, visit.scope())))
        reading = Conventions.unfinished(request.method, view, redirected)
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

  /** A submit other than a POST names its own resource. */
  const trailOf = ({ reply }: View, url: unknown): Conventions.Trail => {
    const { method } = request
    if (Predicate.isString(url)) return { by: "location", method, url: Url.resolve(url, reply.url).href }
    if (method !== "POST") return { by: "resource", method }
    throw unworkable("the job's address (url) is not known")
  }

  return {
    read: (visit, view, redirected) =>
      Effect.gen(function* () {
        const found = yield* allCaptures(request, visit, view)
        memory.keep(visit, view, found)
        visit.view = view
        if (request.capture.length > 0) yield* client.note(() => `captured ${Object.keys(found).join(", ")}`)
        if (poll === undefined) return final(visit, view, "reply")
        return yield* poll.request.url.length > 0 ? waiting(visit, view) : byConvention(visit, view, redirected)
      }),
    adopt: (visit, view, found) =>
      Effect.gen(function* () {
        memory.keep(visit, view, found)
        visit.view = view
        if (poll === undefined) return final(visit, view, "reply")
        if (poll.request.url.length === 0) visit.trail = yield* attempt(() => trailOf(view, found.url))
        return yield* waiting(visit, view)
      }),
  }
}
