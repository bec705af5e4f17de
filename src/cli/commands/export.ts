import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Fs from "node:fs"
import { StoreError } from "../../../services/Database.js"
import { InputError } from "../../text/InputError.js"
import { inspect } from "../batch/stores.js"
import type { Command } from "../Command.js"
import { formats } from "../export/formats.js"
import * as Terminal from "../terminal/Terminal.js"

/** Tells whether anyone still reads. Unlike a run's output this is the whole product, so a full disk is an error. */
const deliver = (text: string): Effect.Effect<boolean, StoreError> =>
  process.stdout.isTTY
    ? Effect.as(Terminal.print(text), true)
    : Effect.async((resume) => {
        process.stdout.write(text, (error?: NodeJS.ErrnoException | null) =>
          resume(
            !error || error.code === "EPIPE"
              ? Effect.succeed(!error)
              : new StoreError({ reason: "Failed", message: `The export is incomplete (${error.message}).` }),
          ),
        )
      })

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const { bom = false } = invocation.flags
    const format = (invocation.flags.format ?? "csv") as keyof typeof formats
    const isTable = format === "csv" || format === "tsv"
    if (bom && !isTable) return yield* new InputError({ problem: `--bom is for csv and tsv, not for ${format}` })

    const batch = yield* inspect(invocation)
    let isAscii = true
    yield* Stream.make(bom ? "\ufeff" : "").pipe(
      Stream.concat(formats[format](batch.results())),
      Stream.mapEffect((text) => {
        isAscii &&= Buffer.byteLength(text) === text.length
        return deliver(text)
      }),
      // `runForEachWhile` would hold on to every page until the end.
      Stream.takeWhile((isRead) => isRead),
      Stream.runDrain,
    )
    if (isTable && !bom && !isAscii && Fs.fstatSync(1).isFile())
      yield* Effect.logInfo("The table has text beyond ASCII. For Excel to read it rightly, export it with --bom.")
    return 0
  })
