import * as Effect from "effect/Effect"
import * as Fs from "node:fs"
import { compiled, load } from "../../runner/load.js"
import { InputError } from "../../text/InputError.js"
import { runOnce } from "../batch/runOnce.js"
import { ledgerOf, outOf } from "../batch/stores.js"
import type { Command } from "../Command.js"
import * as Leftovers from "../demo/leftovers.js"
import * as Site from "../demo/site.js"
import { packageFile } from "../../runner/packageFile.js"

export const command: Command = (invocation) =>
  Effect.gen(function* () {
    const flags = { ...invocation.flags, store: "" }
    const port = Number(flags.port ?? (flags.serve ? 8787 : 0))
    if (port > 65_535) return yield* new InputError({ problem: `--port must be at most 65535, but it is ${port}` })
    const site = yield* Site.serve(port)
    if (flags.serve) {
      yield* Effect.logInfo(
        `The demo site is at ${site}. The job file from bide init runs against it.\nSo does the recipe openai-prompts, with the baseUrl ${site}/v1 and any key. Ctrl-C stops.`,
      )
      return yield* Effect.never
    }

    yield* Leftovers.clear(flags)
    if (Fs.existsSync(ledgerOf(flags)))
      return yield* new InputError({
        problem: `${outOf(flags)} holds a batch of your own`,
        advice: "Give the demo another folder: bide demo --out demo",
      })
    yield* Leftovers.mark(flags)
    // A proxy could not reach this machine's loopback.
    process.env.NO_PROXY = process.env.no_proxy = "127.0.0.1"

    const operands = [packageFile("examples/demo/job.yaml"), packageFile("examples/demo/items.csv")] as const
    yield* Effect.logInfo(
      `A slow search site is now at ${site}.\nFor each search Bide posts a form, polls a page until its download link appears,\nand saves the file. The job file is ${operands[0]}\n`,
    )
    const job = compiled(yield* load(operands[0], { env: { SITE: site } }))
    const code = yield* runOnce(job, { ...invocation, flags, operands })
    yield* Effect.logInfo(
      `\nSee the run in a browser:  bide report${flags.out ? ` --out ${flags.out}` : ""}\nStart a job of your own:   bide init, and then bide run job.yaml items.csv`,
    )
    return code
  })
