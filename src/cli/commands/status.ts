import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Words from "../../text/Words.js"
import * as Causes from "../batch/causes.js"
import * as Missing from "../batch/missingFiles.js"
import { inspect } from "../batch/stores.js"
import type { Command } from "../Command.js"
import { accounts, tally, totalOf } from "../terminal/display.js"
import * as Standing from "../terminal/standing.js"
import * as Terminal from "../terminal/Terminal.js"

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const batch = yield* inspect(invocation)
    const counts = yield* batch.counts
    const failures = yield* Causes.causesOf(batch, counts)
    const standing = yield* batch.standing
    const figures = yield* Effect.all({ packs: batch.packs, spent: batch.spent })
    const missing = yield* Missing.find(invocation.flags, batch)
    const lines = invocation.flags.json
      ? [
          JSON.stringify({
            counts,
            ...figures,
            failures,
            requests: yield* batch.requests,
            ...standing,
            missingFiles: missing?.files,
          }),
        ]
      : [
          `${batch.name} has ${Words.count(totalOf(counts), "item")}: ${tally(counts)}.`,
          ...accounts(figures),
          ...Standing.describe(standing, yield* Clock.currentTimeMillis),
          ...Causes.describe(failures),
          ...(missing ? [`${Missing.describe(missing)} bide run --refetch fetches what the server still has.`] : []),
        ]
    yield* Terminal.print(`${Words.printable(lines.join("\n"))}\n`)
    return 0
  })
