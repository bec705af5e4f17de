/** The first handle of a job, whether a submit has started it or it was found later. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Eager from "../../../base/eager.js"
import type { Reply } from "../../../services/Poller.js"
import * as Operation from "../../engine/Operation.js"
import type * as Conventions from "../../http/Conventions.js"
import { View } from "../../http/View.js"
import * as Json from "../../text/Json.js"
import type { Job } from "../Job.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import { durationOf } from "../request/rules.js"
import * as Url from "../request/url.js"
import type { Handle, Visit } from "../request/Visit.js"
import type { Captures, Memory } from "./remember.js"

export type Started = Operation.Pending<Handle>

export interface Beginnings {
  /** A job that has nothing to wait for. */
  readonly final: (visit: Visit, view: View, at: Conventions.Whereabouts) => Started
  /** `pause` takes the place of the usual one before the first poll. */
  readonly waiting: (visit: Visit, view: View, pause?: number) => Effect.Effect<Started, Unworkable>
  /** Takes over a job that is there already. `view` stands in for the submit's reply. Where `poll` has no URL, `url` is its address. */
  readonly adopt: (visit: Visit, view: View, found: Captures) => Effect.Effect<Started, Unworkable>
}

/** A job's description, as a reply from `url`. */
export const describing = (url: Reply["url"], job: unknown): View => {
  const headers = { "content-type": "application/json" }
  return new View({ url, status: 200, headers, text: Json.stringify(job), retryAfter: undefined }, { value: job })
}

export const beginnings = ({ downloads, functions, poll, submit: { request } }: Job, memory: Memory): Beginnings => {
  const keepsHeaders = functions.has("header") || functions.has("link")

  const final = (visit: Visit, { reply }: View, at: Conventions.Whereabouts): Started => {
    const { "set-cookie": _, ...all } = reply.headers
    const headers = keepsHeaders ? all : { "content-type": all["content-type"] }
    const plain = Url.bare(reply.url)
    // Its path may hold a secret, and is kept only for a download's relative link to resolve against.
    const url = downloads.length > 0 ? plain : new URL(plain).origin
    return Operation.pending({ handle: visit.save({ at, reply: { ...reply, url, headers } }), after: 0 })
  }

  const waiting = Eager.fn(function* (visit: Visit, view: View, pause?: number): Effect.fn.Return<Started, Unworkable> {
    yield* memory.hold(visit, view)
    // The job is running, and an estimate that cannot be read is no reason to lose it.
    const after =
      pause ??
      (poll?.first &&
        (yield* Effect.orElseSucceed(durationOf("poll.first", poll.first, visit.scope()), () => undefined)))
    return Operation.pending({ handle: visit.save(), after, notBefore: view.reply.retryAfter })
  })

  /** A submit other than a POST names its own resource. */
  const trailOf = ({ reply }: View, url: unknown): Conventions.Trail => {
    const { method } = request
    if (Predicate.isString(url)) return { by: "either", method, url: Url.resolve(url, reply.url).href }
    if (method !== "POST") return { by: "resource", method }
    throw unworkable("the job's address (url) is not known")
  }

  const adopt: Beginnings["adopt"] = (visit, view, found) =>
    Effect.gen(function* () {
      memory.keep(visit, view, found)
      visit.view = view
      if (poll === undefined) return final(visit, view, "reply")
      if (poll.request.url.length === 0) visit.trail = yield* attempt(() => trailOf(view, found.url))
      return yield* waiting(visit, view)
    })

  return { adopt, final, waiting }
}
