import * as Effect from "effect/Effect"
import { loadJob } from "../batch/inputs.js"
import { runOnce } from "../batch/runOnce.js"
import { watch } from "../batch/watch.js"
import type { Command } from "../Command.js"
import * as Leftovers from "../demo/leftovers.js"

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const { flags, operands } = invocation
    if (flags.watch) return yield* Effect.zipRight(Leftovers.clear(flags), watch(invocation))
    const job = yield* loadJob(operands[0]!, flags)
    yield* Leftovers.clear(flags)
    return yield* runOnce(job, invocation)
  })
