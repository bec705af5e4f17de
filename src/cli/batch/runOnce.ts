/** One run of a batch, from its files to its summary. */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as DiskFolder from "../../../layers/DiskFolder.js"
import { shielded } from "../../../base/shielded.js"
import { steady } from "../../../base/steady.js"
import type { StoreError } from "../../../services/Database.js"
import type { Ledger } from "../../../services/Ledger.js"
import * as Batch from "../../engine/Batch.js"
import { launch } from "../../engine/run/start.js"
import type { Job } from "../../job/Job.js"
import type { InputError } from "../../text/InputError.js"
import type { Invocation } from "../parse.js"
import * as Progress from "../terminal/progress.js"
import { bringItems, optionsOf } from "./beginning.js"
import { endingWith } from "./ending.js"
import { type Input, openItems } from "./inputs.js"
import { printOutcomes, whenReady } from "./listeners.js"
import * as Results from "./results.js"
import * as Stores from "./stores.js"
import { summarise } from "./summary.js"
import * as Whereabouts from "./whereabouts.js"
import * as Wiring from "./wiring.js"

const work = (
  job: Job,
  input: Input,
  invocation: Invocation,
): Effect.Effect<number, InputError | StoreError, Wiring.Services | Scope.Scope> =>
  Effect.gen(function* () {
    const { flags, operands } = invocation
    const clock = yield* Effect.clock
    const began = steady(clock)
    const name = Stores.batchOf(flags, job)
    const out = Stores.outOf(flags)
    const isShared = Stores.sharedUrlOf(flags) !== undefined

    const operation = yield* Wiring.operationOf(job, flags, operands[1])
    const inspection = yield* Batch.inspect(name)
    yield* bringItems(job, input, invocation, inspection)
    const options = yield* optionsOf(job, flags)
    // The job file's schema has checked the options, and there are no items left to refuse.
    const { batch, run } = yield* Effect.catchTags(launch(operation, [], options), {
      IllegalArgumentException: Effect.die,
      ItemRefused: Effect.die,
    })

    const printing = yield* Effect.forkScoped(printOutcomes(run.items.tally.log, invocation))
    const signalling = yield* Effect.forkScoped(whenReady(batch, name, flags))

    const running = Effect.gen(function* () {
      // A shared rate is for all processes together, and this one sees only its own requests.
      const showing = Progress.show(batch, isShared ? { ...options, rate: undefined } : options)
      const awaiting = Effect.catchTag(batch.await, "ItemRefused", Effect.die)
      const { counts } = yield* Effect.scoped(Effect.zipRight(showing, awaiting))
      if (counts.waiting + counts.failed === 0) yield* DiskFolder.tidy({ out, batch: name })
      yield* Fiber.join(signalling)
    })

    const close = (stopped: boolean): Effect.Effect<number, StoreError, Ledger> =>
      Effect.gen(function* () {
        yield* batch.stop
        yield* Fiber.interrupt(signalling)
        yield* Results.write(out, name)
        yield* shielded(Effect.timeoutOption(Fiber.await(printing), "1 second"))
        const { halted, refetched } = yield* batch.progress
        const elapsed = Math.round(steady(clock) - began)
        return yield* summarise(inspection, { invocation, job, halted, refetched, stopped, elapsed })
      })

    const code = yield* endingWith(running, close, isShared)
    yield* Fiber.await(printing)
    return code
  })

/** Interruption lets submits in flight finish, writes the results and says how the batch stands. */
export const runOnce = (job: Job, invocation: Invocation): Effect.Effect<number, InputError | StoreError> =>
  Effect.gen(function* () {
    const { flags, operands } = invocation
    const input = yield* openItems(job, operands[1], flags)
    yield* Whereabouts.guardFolder(flags)
    return yield* Effect.provide(Effect.scoped(work(job, input, invocation)), Wiring.layer(flags))
  }).pipe(Effect.scoped)
