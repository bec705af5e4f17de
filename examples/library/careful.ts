import { HttpClientRequest } from "@effect/platform"
import { Http } from "bide"
import { Effect, Schema } from "effect"

const Listing = Schema.Array(Schema.Struct({ id: Schema.String, ref: Schema.String }))
const isOutOfCredit = Schema.is(Schema.Struct({ code: Schema.Literal("no_credit") }))

export const render = Http.operation({
  request: (scene: string, { submitId }) =>
    HttpClientRequest.post("https://jobs.test/jobs").pipe(HttpClientRequest.bodyUnsafeJson({ scene, ref: submitId })),
  replies: ({ body }) => (isOutOfCredit(body) ? { is: "halt" } : undefined),
  exists: ({ status }) => status === 409,
  find: {
    list: (session) => Effect.flatMap(session.request("/jobs"), Http.json(Listing)),
    match: (job, { submitId }) => job.ref === submitId,
    url: (job) => `/jobs/${job.id}`,
    by: "status",
    lag: "1 minute",
  },
  cancel: (url) => HttpClientRequest.del(url),
})
