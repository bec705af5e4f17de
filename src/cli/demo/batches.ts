/** As much of OpenAI's batch API as the `openai-prompts` recipe uses. It takes any key, and has no model behind it. */
import * as HttpRouter from "@effect/platform/HttpRouter"
import { HttpServerRequest, schemaBodyJson } from "@effect/platform/HttpServerRequest"
import * as ServerResponse from "@effect/platform/HttpServerResponse"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

const takes = 500

const Row = Schema.Struct({
  custom_id: Schema.String,
  body: Schema.Struct({ messages: Schema.NonEmptyArray(Schema.Struct({ content: Schema.String })) }),
})
type Row = typeof Row.Type

const Order = Schema.Struct({ input_file_id: Schema.String, metadata: Schema.optional(Schema.Unknown) })

interface Batch {
  readonly id: string
  readonly metadata: unknown
  readonly rows: ReadonlyArray<Row>
  readonly readyAt: number
}

const responseTo = (prompt: string) => {
  if (/dodo/i.test(prompt)) return { status_code: 400, body: { error: { message: "no sightings since 1662" } } }
  const message = { role: "assistant", content: `A model would answer "${prompt}" here.` }
  const usage = { total_tokens: Math.ceil((prompt.length + message.content.length) / 4) }
  return { status_code: 200, body: { choices: [{ message, finish_reason: "stop" }], usage } }
}

const lineOf = ({ body, custom_id }: Row): string =>
  `${JSON.stringify({ custom_id, response: responseTo(body.messages.at(-1)!.content), error: null })}\n`

const statusOf = ({ id, metadata, readyAt }: Batch, now: number) =>
  now < readyAt ? { id, metadata, status: "in_progress" } : { id, metadata, status: "completed", output_file_id: id }

const uploaded = Effect.gen(function* () {
  const request = yield* HttpServerRequest
  const body = new Response(yield* request.arrayBuffer, { headers: request.headers })
  const text = yield* Effect.tryPromise(async () => new Response((await body.formData()).get("file")).text())
  return yield* Schema.decode(Schema.Array(Schema.parseJson(Row)))(text.trim().split("\n"))
})

const missing = ServerResponse.unsafeJson({ error: { message: "there is no such file or batch" } }, { status: 404 })

export const routes = (): HttpRouter.HttpRouter<Error> => {
  const files = new Map<string, ReadonlyArray<Row>>()
  const batches = new Map<string, Batch>()
  const about = (answer: (batch: Batch, now: number) => ServerResponse.HttpServerResponse) =>
    Effect.zipWith(HttpRouter.params, Clock.currentTimeMillis, ({ id = "" }, now) => {
      const batch = batches.get(id)
      return batch ? answer(batch, now) : missing
    })

  return HttpRouter.empty.pipe(
    HttpRouter.post(
      "/v1/files",
      Effect.map(uploaded, (rows) => {
        const id = `file-${files.size + 1}`
        files.set(id, rows)
        return ServerResponse.unsafeJson({ id })
      }),
    ),
    HttpRouter.post(
      "/v1/batches",
      Effect.zipWith(schemaBodyJson(Order), Clock.currentTimeMillis, ({ input_file_id, metadata }, now) => {
        const rows = files.get(input_file_id)
        if (rows === undefined) return missing
        const batch = { id: `batch-${batches.size + 1}`, metadata, rows, readyAt: now + takes }
        batches.set(batch.id, batch)
        return ServerResponse.unsafeJson(statusOf(batch, now))
      }),
    ),
    HttpRouter.get(
      "/v1/batches",
      Effect.map(Clock.currentTimeMillis, (now) =>
        ServerResponse.unsafeJson({ data: Array.from(batches.values(), (batch) => statusOf(batch, now)) }),
      ),
    ),
    HttpRouter.get(
      "/v1/batches/:id",
      about((batch, now) => ServerResponse.unsafeJson(statusOf(batch, now))),
    ),
    HttpRouter.get(
      "/v1/files/:id/content",
      about(({ rows }) => ServerResponse.text(rows.map(lineOf).reverse().join(""))),
    ),
  )
}
