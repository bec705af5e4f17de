import { Batch, Operation } from "bide"
import { Store } from "bide/layers"
import { Console, Effect, Schema, Stream } from "effect"
import { api, type Query } from "./api.js"

export const search = Operation.make({
  handle: Schema.Struct({ id: Schema.String }), // what is saved, so that polling can resume
  key: (query: Query) => query.text,
  submit: (query) => api.start(query),
  poll: ({ id }) => Effect.map(api.check(id), ({ link }) => (link ? Operation.done(link) : Operation.pending())),
  download: (link) => api.fetch(link),
})

export const program = Effect.gen(function* () {
  const batch = yield* Batch.start(search, [{ text: "puffin" }, { text: "teal" }], { rate: "10/s", jobs: 50 })
  yield* Stream.runForEach(batch.outcomes, (outcome) =>
    Console.log(outcome.key, outcome.state === "done" ? outcome.result.hits : outcome.state),
  )
}).pipe(Effect.scoped, Effect.provide(Store.layerSqlite({ path: "searches.db" })))
