// The throughput benchmark's batch as an Effect app writes it, with Effect's own scheduler and no flags for V8.
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { Batch, Operation, Poller } from "bide"
import { HttpPoller, Store } from "bide/layers"
import * as Effect from "effect/Effect"

const [url, items, path] = process.argv.slice(2)

const call = (request) =>
  Effect.map(
    Effect.flatMap(Poller, (poller) => poller.request(request)),
    ({ text }) => JSON.parse(text),
  )

const operation = Operation.make({
  meter: "requests",
  key: ({ id }) => id,
  submit: ({ q }) => call(HttpClientRequest.bodyUnsafeJson(HttpClientRequest.post(`${url}/jobs`), { q })),
  poll: ({ id }) =>
    Effect.map(call(`${url}/jobs/${id}`), ({ status }) =>
      status === "done" ? Operation.done(id) : Operation.pending(),
    ),
  download: (id) => call(`${url}/results/${id}`),
})

const rows = Array.from({ length: Number(items) }, (_, n) => ({ id: `k${n}`, q: `query number ${n}` }))

const { counts } = await Batch.start(operation, rows, { requests: 64, jobs: 1000 }).pipe(
  Effect.flatMap((batch) => batch.await),
  Effect.scoped,
  Effect.provide([Store.layerSqlite({ path }), HttpPoller.layerUndici()]),
  Effect.runPromise,
)
if (counts.done !== rows.length) throw new Error(`it ended with ${JSON.stringify(counts)}`)
