/** What goes on beside a run: its lines on standard output, and `--on-ready`. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Ledger } from "../../../services/Ledger.js"
import type * as Batch from "../../engine/Batch.js"
import type { OutcomeLog } from "../../engine/run/OutcomeLog.js"
import * as Words from "../../text/Words.js"
import type { Flags, Invocation } from "../parse.js"
import * as Shell from "../Shell.js"
import * as Terminal from "../terminal/Terminal.js"
import * as Results from "./results.js"
import * as Stores from "./stores.js"

type Running = Batch.Batch<unknown, unknown, unknown, unknown>

export const printOutcomes = ({ stream }: OutcomeLog<unknown>, { command }: Invocation): Effect.Effect<void> =>
  process.stdout.isTTY || command === "demo"
    ? Effect.void
    : Effect.ignore(Stream.runForEach(Results.savedToBytes(Stream.map(stream, ({ entry }) => entry)), Terminal.print))

/** The command finds the results so far in `results.jsonl`. What it prints goes to standard error, which is for people. */
export const whenReady = (
  { progress, ready }: Running,
  name: string,
  flags: Flags,
): Effect.Effect<void, StoreError, Ledger> =>
  Effect.gen(function* () {
    const command = flags["on-ready"]
    if ((command ?? flags["ready-after"]) === undefined) return
    if (yield* Effect.isFailure(ready))
      return yield* Effect.logWarning("too few items are done for --ready-after, so nothing was run")
    const out = Stores.outOf(flags)
    yield* Results.write(out, name)
    yield* Effect.logInfo(`Ready: ${Words.count((yield* progress).counts.done, "item")} done.`)
    const code = command === undefined ? 0 : yield* Shell.run(command, { BIDE_OUT: out })
    if (code !== 0) yield* Effect.logWarning(`the --on-ready command ended with exit code ${code}`)
  })
