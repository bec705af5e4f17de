import * as Effect from "effect/Effect"
import * as Words from "../../text/Words.js"
import { loadJob, openItems } from "../batch/inputs.js"
import * as Stores from "../batch/stores.js"
import { guardFolder } from "../batch/whereabouts.js"
import { addItems } from "../batch/wiring.js"
import type { Command } from "../Command.js"
import * as Leftovers from "../demo/leftovers.js"

export const command: Command = ({ flags, operands: [jobPath, itemsPath] }) =>
  Effect.gen(function* () {
    const job = yield* loadJob(jobPath!, flags)
    const input = yield* openItems(job, itemsPath, flags)
    yield* guardFolder(flags)
    yield* Leftovers.clear(flags)
    const { added, items } = yield* Effect.provide(addItems(job, input, flags, false), Stores.layer(flags))
    yield* Effect.logInfo(
      `Added ${Words.count(added, "item")}${added < items ? `; the batch had the other ${(items - added).toLocaleString("en-US")}` : ""}.`,
    )
    return 0
  })
