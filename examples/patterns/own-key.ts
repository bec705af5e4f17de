import { Batch, Operation } from "bide"
import { Store } from "bide/layers"
import { Console, Effect, Schedule, Schema, Stream } from "effect"
import * as site from "./site.js"

const register = Operation.make({
  handle: Schema.String,
  prepare: (name: string) => site.keyFromForm(name),
  submit: (_name, { prepared: key }) =>
    Effect.flatMap(site.post(key), (status) =>
      status === 200 ? Effect.succeed(key) : new Operation.StepFailed({ message: `got ${status}`, fault: "refused" }),
    ),
  poll: (key) => Effect.succeed(Operation.done(`registered with ${key}`)),
})

export const program = Effect.gen(function* () {
  const batch = yield* Batch.start(register, ["maximilian", "al"], {
    retry: { attempts: 10, schedule: Schedule.spaced("1 second") },
    poll: { first: 0 },
  })
  yield* Stream.runForEach(batch.outcomes, (outcome) =>
    Console.log(outcome.state === "done" ? outcome.result : outcome.state),
  )
}).pipe(Effect.scoped, Effect.provide(Store.layerMemory))
