/** A run's last words: how the batch stands, why items failed, and what to type next. */
import * as Effect from "effect/Effect"
import * as Struct from "effect/Struct"
import * as Fs from "node:fs"
import * as Path from "node:path"
import type { StoreError } from "../../../services/Database.js"
import type * as Batch from "../../engine/Batch.js"
import { namesToAttach } from "../../job/attachment.js"
import type { Job } from "../../job/Job.js"
import * as Words from "../../text/Words.js"
import type { Flags, Invocation } from "../parse.js"
import { accounts, tally, totalOf } from "../terminal/display.js"
import * as Terminal from "../terminal/Terminal.js"
import * as Causes from "./causes.js"
import * as Missing from "./missingFiles.js"
import * as Results from "./results.js"
import { outOf } from "./stores.js"

const quote = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)

/** A store's URL may hold a password, so it is left to the reader. */
const wordsOf = (flags: Flags): ReadonlyArray<string> =>
  Object.entries(flags).flatMap(([name, given]) =>
    [given ?? []]
      .flat()
      .flatMap((value) =>
        value === true
          ? [`--${name}`]
          : [`--${name}`, name === "store" && /:[^/]*@|password/.test(value) ? '"$BIDE_STORE"' : quote(value)],
      ),
  )

/** The same command with other switches. */
const again = ({ command, flags, operands }: Invocation, more: Flags): string => {
  const kept = Struct.omit(flags, "limit", "only", "refetch", "retry-failed", "retry-unsure", "redo-changed")
  return ["bide", command, ...operands.map(quote), ...wordsOf({ ...kept, ...more })].join(" ")
}

const attaching = ({ flags }: Invocation, job: Job): string => {
  const names = namesToAttach(job).map((name) => `${name}=...`)
  const where = wordsOf(Struct.pick(flags, "out", "store", "name", "env-file") as Flags)
  return ["bide attach", quote(job.path), "KEY", ...(names.length > 0 ? names : ["NAME=VALUE"]), ...where].join(" ")
}

const refetching = ({ failures, refreshed }: Batch.Refetched): ReadonlyArray<string> => [
  `Fetched ${Words.count(refreshed, "result")} again.`,
  ...(failures.length === 0 ? [] : [`For ${Words.count(failures.length, "item")} the old result stands:`]),
  ...failures.slice(0, 5).map(({ key, message }) => `  ${key}: ${Words.excerpt(message, 300)}`),
]

export interface Ending {
  readonly invocation: Invocation
  readonly job: Job
  readonly halted: string | undefined
  readonly refetched: Batch.Refetched | undefined
  readonly stopped: boolean
  /** Milliseconds. */
  readonly elapsed: number
}

/** Gives the exit code. */
export const summarise = (
  batch: Batch.Inspection,
  { elapsed, halted, invocation, job, refetched, stopped }: Ending,
): Effect.Effect<number, StoreError> =>
  Effect.gen(function* () {
    const counts = yield* batch.counts
    const whole = counts.done === totalOf(counts) && !refetched?.failures.length
    const missing = stopped ? undefined : yield* Missing.find(invocation.flags, batch)
    if (whole && missing === undefined && (yield* Terminal.isQuiet)) return 0
    const out = outOf(invocation.flags)
    const files = Path.join(out, "files")
    const open = counts.queued + counts.submitting + counts.waiting
    const next = (when: boolean, why: string, more: Flags): ReadonlyArray<string> =>
      when && invocation.command === "run" ? [`${why}:\n  ${again(invocation, more)}`] : []
    const retry: Flags = counts.failed + counts.cancelled > 0 ? { "retry-failed": true } : {}

    yield* Terminal.say(
      [
        `${stopped ? "Stopped" : "Ended"} after ${Words.duration(elapsed)}: ${tally(counts)}.`,
        ...accounts(yield* Effect.all({ packs: batch.packs, spent: batch.spent }), job.options.costTotal),
        ...(refetched ? refetching(refetched) : []),
        ...(halted === undefined
          ? []
          : [`Bide stopped early and left the rest ${counts.waiting > 0 ? "as it was" : "queued"}: ${halted}`]),
        ...Causes.describe(yield* Causes.causesOf(batch, counts)),
        `Results are in ${Results.pathIn(out)}${Fs.existsSync(files) ? `, and files in ${files}` : ""}.`,
        ...(missing
          ? next(true, `${Missing.describe(missing)} To fetch what is missing, without paying again`, {
              refetch: true,
              ...(missing.keys && { only: missing.keys }),
            })
          : []),
        ...next(open > 0 && halted === undefined, "To carry on", {}),
        ...next(open > 0 && halted !== undefined, "Once that is put right, carry on with", retry),
        ...next(
          "retry-failed" in retry && (open === 0 || halted === undefined),
          "To try the failed and cancelled items again",
          retry,
        ),
        ...(counts.unsure > 0 && job.poll
          ? [
              `If you find an unsure item's job at the service, give it to the item with:\n  ${attaching(invocation, job)}`,
            ]
          : []),
        ...next(
          counts.unsure > 0,
          "Unsure items may have started at the service. If they have not, submit them again with",
          { "retry-unsure": true },
        ),
      ].join("\n"),
    )
    return whole ? 0 : 1
  })
