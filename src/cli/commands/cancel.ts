import * as Effect from "effect/Effect"
import * as Batch from "../../engine/Batch.js"
import { mayCancel } from "../../job/toOperation.js"
import { unfit } from "../../runner/add.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import { loadJob } from "../batch/inputs.js"
import * as Results from "../batch/results.js"
import * as Stores from "../batch/stores.js"
import * as Wiring from "../batch/wiring.js"
import type { Command } from "../Command.js"
import * as Terminal from "../terminal/Terminal.js"

export const command: Command = ({ flags: given, operands: [path, asked = given.name] }) =>
  Effect.gen(function* () {
    const job = yield* loadJob(path!, given)
    if (!mayCancel(job))
      return yield* new InputError({
        place: { file: job.path },
        problem: "the job file has no cancel request",
        advice: 'Add one, such as cancel: { method: DELETE, url: "/jobs/{{ id }}" }',
      })
    yield* Stores.requireBatch(given)

    return yield* Effect.gen(function* () {
      const name = yield* Stores.choose(asked ?? job.name)
      const flags = { ...given, name }
      const operation = yield* Wiring.operationOf(job, flags)
      const { cancelled, failures } = yield* Effect.catchTag(
        Batch.cancel(operation, { ...job.options, name }),
        "IllegalArgumentException",
        unfit(job),
      )
      const { queued } = yield* (yield* Batch.inspect(name)).counts
      yield* Results.write(Stores.outOf(flags), name)
      yield* Effect.logInfo(
        `Cancelled ${job.pack ? `the jobs of ${Words.count(cancelled, "item")}` : Words.count(cancelled, "job")}.${queued > 0 ? ` ${Words.count(queued, "item")} never started, and can still be run.` : ""}`,
      )
      if (failures.length === 0) return 0
      const first = failures.slice(0, 5).map(({ key, message }) => `\n  ${key}: ${message}`)
      yield* Terminal.say(
        `${Words.count(failures.length, "job")} could not be cancelled, and the same command tries again:${first.join("")}`,
      )
      return 1
    }).pipe(Effect.scoped, Effect.provide(Wiring.layer(given)))
  })
