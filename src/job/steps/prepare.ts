/** `prepare`: the requests before an item's submit. */
import * as Effect from "effect/Effect"
import * as Terms from "../../request/Terms.js"
import type { Prepare } from "../file/steps.js"
import type { Client, Failure } from "../request/Client.js"
import { pageFor } from "../request/rules.js"
import type { Visit } from "../request/Visit.js"
import { allCaptures, type Memory } from "./remember.js"
import { stopsAtRedirect } from "./start.js"

type Step = (visit: Visit) => Effect.Effect<Visit, Failure>

const run =
  (client: Client, memory: Memory, steps: ReadonlyArray<Prepare>): Step =>
  (visit) =>
    Effect.gen(function* () {
      for (const rejection of steps) {
        const { request } = rejection
        const stops = stopsAtRedirect(request)
        const view = yield* client.send(request, visit, {
          rejection,
          isPage: pageFor(request.capture.map(([, value]) => value)),
          inspect: (view) => Effect.succeed(stops(view) ? "accept" : undefined),
        })
        const found = yield* client.reading("prepare", view, allCaptures(request, visit, view))
        memory.keep(visit, view, found)
        visit.view = view
        if (request.capture.length > 0) yield* client.note(() => `captured ${Object.keys(found).join(", ")}`)
      }
      return visit
    })

export const all = (client: Client, memory: Memory): Step => run(client, memory, client.job.prepare)

/** A refused submit may have used up a form's token, so the GETs that came last before it are made again. An upload is not. */
export const renew = (client: Client, memory: Memory): Step | undefined => {
  const { prepare } = client.job
  const gets = prepare.slice(prepare.findLastIndex(({ request }) => request.method !== "GET") + 1)
  // The reply that its holes would read is gone.
  if (gets[0] === undefined || gets[0].request.holes.some((hole) => hole.readsReply)) return undefined
  return (visit) => Terms.as("prepare", run(client, memory, gets)(visit))
}
