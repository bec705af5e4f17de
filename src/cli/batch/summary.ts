/** A run's last words: how the batch stands, why items failed, and what to type next. */
import * as Effect from "effect/Effect"
import * as Fs from "node:fs"
import * as Path from "node:path"
import type { StoreError } from "../../../services/Database.js"
import type * as Batch from "../../engine/Batch.js"
import * as Words from "../../text/Words.js"
import type { Flags, Invocation } from "../parse.js"
import { tally, totalOf } from "../terminal/display.js"
import * as Terminal from "../terminal/Terminal.js"
import * as Causes from "./causes.js"
import * as Results from "./results.js"
import { outOf } from "./stores.js"

const quote = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)

/** The same command with other switches. A store's URL may hold a password, so it is left to the reader. */
const again = ({ command, flags, operands }: Invocation, more: Flags): string => {
  const { limit: _, "retry-failed": __, "retry-unsure": ___, "redo-changed": ____, ...kept } = flags
  const words = Object.entries({ ...kept, ...more }).flatMap(([name, value]) =>
    value === true
      ? [`--${name}`]
      : [`--${name}`, name === "store" && /:[^/]*@|password/.test(value) ? '"$BIDE_STORE"' : quote(value)],
  )
  return ["bide", command, ...operands.map(quote), ...words].join(" ")
}

export interface Ending {
  readonly invocation: Invocation
  readonly halted: string | undefined
  readonly stopped: boolean
  /** Milliseconds. */
  readonly elapsed: number
}

/** Gives the exit code. */
export const summarise = (
  batch: Batch.Inspection,
  { elapsed, halted, invocation, stopped }: Ending,
): Effect.Effect<number, StoreError> =>
  Effect.gen(function* () {
    const counts = yield* batch.counts
    const whole = counts.done === totalOf(counts)
    if (whole && (yield* Terminal.isQuiet)) return 0
    const out = outOf(invocation.flags)
    const files = Path.join(out, "files")
    const open = counts.queued + counts.submitting + counts.waiting
    const next = (when: boolean, why: string, more: Flags): ReadonlyArray<string> =>
      when && invocation.command === "run" ? [`${why}:\n  ${again(invocation, more)}`] : []
    const retry: Flags = counts.failed + counts.cancelled > 0 ? { "retry-failed": true } : {}

    yield* Terminal.say(
      [
        `${stopped ? "Stopped" : "Ended"} after ${Words.duration(elapsed)}: ${tally(counts)}.`,
        ...(halted === undefined ? [] : [`Bide stopped early and left the rest queued: ${halted}`]),
        ...Causes.describe(yield* Causes.causesOf(batch, counts)),
        `Results are in ${Results.pathIn(out)}${Fs.existsSync(files) ? `, and files in ${files}` : ""}.`,
        ...next(open > 0 && halted === undefined, "To carry on", {}),
        ...next(open > 0 && halted !== undefined, "Once that is put right, carry on with", retry),
        ...next(
          "retry-failed" in retry && (open === 0 || halted === undefined),
          "To try the failed and cancelled items again",
          retry,
        ),
        ...next(
          counts.unsure > 0,
          "Unsure items may have started at the service. If they have not, submit them again with",
          { "retry-unsure": true },
        ),
      ].join("\n"),
    )
    return whole ? 0 : 1
  })
