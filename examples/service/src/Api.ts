/** What the service offers. Its server and its clients are both derived from this. */
import { HttpApi, HttpApiEndpoint, HttpApiGroup, HttpApiSchema } from "@effect/platform"
import { Schema } from "effect"

export const Render = Schema.Struct({
  id: Schema.String,
  state: Schema.Literal("queued", "submitting", "waiting", "done", "failed", "cancelled", "unsure"),
  result: Schema.optional(Schema.Unknown),
  error: Schema.optional(Schema.String),
})
export type Render = typeof Render.Type

export const Status = Schema.Struct({
  counts: Schema.Record({ key: Render.fields.state, value: Schema.Number }),
  halted: Schema.optional(Schema.String),
  asOf: Schema.DateTimeUtc,
})

const message = { message: Schema.String }
const status = <A>(status: number) => HttpApiSchema.annotations<A>({ status })

export class NotFound extends Schema.TaggedError<NotFound>()("NotFound", message, status(404)) {}
export class Conflict extends Schema.TaggedError<Conflict>()("Conflict", message, status(409)) {}
export class Unavailable extends Schema.TaggedError<Unavailable>()("Unavailable", message, status(503)) {}

const id = HttpApiSchema.param("id", Schema.String.pipe(Schema.pattern(/^[\w-]{1,64}$/)))

const renders = HttpApiGroup.make("renders", { topLevel: true })
  .add(HttpApiEndpoint.get("health", "/health").addSuccess(Schema.Struct({ ready: Schema.Boolean })))
  .add(HttpApiEndpoint.get("status", "/status").addSuccess(Status))
  // The client chooses the id, so it can repeat a request whose answer was lost.
  .add(
    HttpApiEndpoint.put("add")`/renders/${id}`
      .setPayload(Schema.Struct({ scene: Schema.NonEmptyString.pipe(Schema.maxLength(1000)) }))
      .addSuccess(Render, { status: 202 }),
  )
  .add(HttpApiEndpoint.get("get")`/renders/${id}`.addSuccess(Render))
  .add(HttpApiEndpoint.get("outcome")`/renders/${id}/outcome`.addSuccess(Render))
  .add(HttpApiEndpoint.del("cancel")`/renders/${id}`.addSuccess(Render))

export const Api = HttpApi.make("service").add(renders).addError(NotFound).addError(Conflict).addError(Unavailable)
