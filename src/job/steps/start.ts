/** Reads the reply to a submit. */
import * as Effect from "effect/Effect"
import * as Eager from "../../../base/eager.js"
import type * as Operation from "../../engine/Operation.js"
import * as Conventions from "../../http/Conventions.js"
import type { View } from "../../http/View.js"
import * as Expression from "../language/Expression.js"
import { attempt, type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Client } from "../request/Client.js"
import type { Request } from "../request/Request.js"
import type { Visit } from "../request/Visit.js"
import { type Beginnings, beginnings, type Started } from "./beginnings.js"
import { allCaptures, type Memory } from "./remember.js"

export interface Start {
  /** Reads the reply to a submit. It fails with `StepFailed` if that says that the job has failed. */
  readonly read: (
    visit: Visit,
    view: View,
    redirected: boolean,
  ) => Effect.Effect<Started, Unworkable | Operation.StepFailed>
  readonly adopt: Beginnings["adopt"]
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

export const starter = (client: Client, memory: Memory): Start => {
  const { poll, submit } = client.job
  const { request } = submit
  const { adopt, final, waiting } = beginnings(client.job, memory)

  const byConvention = Eager.fn(function* (
    visit: Visit,
    view: View,
    redirected: boolean,
  ): Effect.fn.Return<Started, Unworkable | Operation.StepFailed> {
    let reading = yield* attempt(() => Conventions.afterSubmit(request.method, view, redirected))
    if (poll?.done && reading._tag === "Done")
      reading = (yield* Expression.holds(poll.done, visit.scope()))
        ? Conventions.finished(request.method, view)
        : Conventions.unfinished(request.method, view, redirected)
    yield* client.note(() => `by convention: ${reading._tag.toLowerCase()}`)
    switch (reading._tag) {
      case "Pending":
        visit.trail = reading.trail
        // A job that waits for an order gets it from its first poll, when its address has been saved.
        return yield* waiting(visit, view, reading.start && 0)
      case "Done":
        return final(visit, view, reading.at)
      case "Failed":
        return yield* client.turnedDown(
          view,
          client.secrets.excerpt(reading.reason, 1000) + (view.reply.status === 200 ? notAJob : ""),
        )
      case "Unreadable":
        return yield* unworkable(
          `the reply ${reading.reason}${view.isBrokenJson ? "" : ". Add a poll section, or poll: false if there is nothing to wait for"}`,
        )
    }
  })

  return {
    read: Eager.fn(function* (visit, view, redirected) {
      const found = yield* allCaptures(request, visit, view)
      memory.keep(visit, view, found)
      visit.view = view
      if (request.capture.length > 0) yield* client.note(() => `captured ${Object.keys(found).join(", ")}`)
      if (poll === undefined) return final(visit, view, "reply")
      return yield* poll.request.url.length > 0 ? waiting(visit, view) : byConvention(visit, view, redirected)
    }),
    adopt,
  }
}
