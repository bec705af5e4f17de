import { NodeContext } from "@effect/platform-node"
import { Items, Job } from "bide/job"
import { Store } from "bide/layers"
import { Console, Effect, Layer, Stream } from "effect"

export const program = Effect.gen(function* () {
  const job = yield* Job.load("job.yaml")
  const batch = yield* Job.start(job, "items.csv", { out: "downloads" })
  yield* Stream.runForEach(batch.outcomes, (outcome) =>
    Console.log(outcome.key, outcome.state === "done" ? outcome.result.result : outcome.state),
  )
}).pipe(
  Effect.scoped,
  Effect.provide([NodeContext.layer, Layer.provideMerge(Job.layer, Store.layerSqlite({ path: "jobs.db" }))]),
)

export const urgent = Items.stream("orders.xlsx", { sheet: "May" }).pipe(Stream.filter((item) => item.urgent === "yes"))
