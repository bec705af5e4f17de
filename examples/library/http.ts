import { HttpClientRequest } from "@effect/platform"
import { Http, Operation, Poller } from "bide"
import { Effect, Schema } from "effect"

const Started = Schema.Struct({ id: Schema.String })
const Checked = Schema.Struct({ status: Schema.String })

export const render = Operation.make({
  meter: "requests", // limits and retries apply to each request that goes through Poller
  handle: Started,
  submit: (scene: string) =>
    Effect.gen(function* () {
      const request = HttpClientRequest.post("https://jobs.test/jobs").pipe(HttpClientRequest.bodyUnsafeJson(scene))
      return yield* Http.json(Started)(yield* (yield* Poller).request(request))
    }),
  poll: ({ id }) =>
    Effect.gen(function* () {
      const reply = yield* (yield* Poller).request(`https://jobs.test/jobs/${id}`)
      const { status } = yield* Http.json(Checked)(reply)
      if (status === "running") return Operation.pending({ notBefore: reply.retryAfter })
      return status === "succeeded" ? Operation.done(id) : Operation.failed(reply.text)
    }),
})
