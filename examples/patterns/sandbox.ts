import { Sandbox } from "bide"
import { WorkerSandbox } from "bide/layers"
import { Console, Effect } from "effect"

export const program = Effect.gen(function* () {
  const sandbox = yield* Sandbox
  const primes = yield* sandbox.load(`${import.meta.dirname}/primes.mjs`, { timeout: "2 seconds" })
  const answers = yield* Effect.forEach(
    [1000, Infinity, 100_000],
    (limit) => Effect.catchTag(primes(limit), "ScriptFailed", ({ detail }) => Effect.succeed(detail)),
    { concurrency: "unbounded" },
  )
  yield* Console.log(answers.join(", "))
}).pipe(Effect.provide(WorkerSandbox.layer({ memoryMb: 128 })))
