import { Batch, Operation } from "bide"
import { Store } from "bide/layers"
import { Console, Effect, Schema, Stream } from "effect"
import * as site from "./site.js"

const search = Operation.make({
  handle: Schema.String,
  submit: (query: string) => site.startSearch(query),
  poll: (page) =>
    Effect.map(site.downloadLinkOn(page), (link) => (link === undefined ? Operation.pending() : Operation.done(link))),
  download: (link) => site.download(link),
})

export const program = Effect.gen(function* () {
  const batch = yield* Batch.start(search, ["owls", "elk", "unicorns"], {
    poll: { every: "1 second", deadline: "5 seconds" },
  })
  yield* Stream.runForEach(batch.outcomes, (outcome) =>
    Console.log(outcome.state === "done" ? outcome.result : `${outcome.item} ${outcome.state}`),
  )
}).pipe(Effect.scoped, Effect.provide(Store.layerMemory))
