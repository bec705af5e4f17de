import * as Effect from "effect/Effect"
import * as Words from "../../text/Words.js"
import * as Causes from "../batch/causes.js"
import { inspect } from "../batch/stores.js"
import type { Command } from "../Command.js"
import { tally, totalOf } from "../terminal/display.js"
import * as Terminal from "../terminal/Terminal.js"

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const batch = yield* inspect(invocation)
    const counts = yield* batch.counts
    const failures = yield* Causes.causesOf(batch, counts)
    const lines = invocation.flags.json
      ? [JSON.stringify({ counts, failures, requests: yield* batch.requests })]
      : [`${batch.name} has ${Words.count(totalOf(counts), "item")}: ${tally(counts)}.`, ...Causes.describe(failures)]
    yield* Terminal.print(`${Words.printable(lines.join("\n"))}\n`)
    return 0
  })
