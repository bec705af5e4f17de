/** Notices that a job file is not the one that its batch was begun with. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../services/Database.js"
import { type Entry, Ledger } from "../../services/Ledger.js"
import { savedError } from "../engine/Outcome.js"
import type { Job } from "../job/Job.js"
import { InputError } from "../text/InputError.js"
import * as Words from "../text/Words.js"

const note = "job"

export interface Drift {
  /** The top-level fields that differ from the batch's job file. */
  readonly changed: ReadonlyArray<string>
  /** How many items have, or may have, a job at the server or a result. */
  readonly begun: number
  /** Makes this job file the batch's. */
  readonly adopt: Effect.Effect<void, StoreError>
}

export const mayHaveCost = (entry: Entry): boolean =>
  entry.state === "queued" ? entry.submitId !== null : entry.submittedAt !== null || savedError(entry)?.job !== "none"

export const measure = (job: Job, batch: string): Effect.Effect<Drift, StoreError, Ledger | Scope.Scope> =>
  Effect.gen(function* () {
    const book = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(batch))
    const saved = Option.map(yield* book.notes.get(note), (text) => JSON.parse(text) as Job["digests"])
    const before = Option.getOrElse(saved, () => job.digests)
    const changed = Object.keys({ ...before, ...job.digests }).filter(
      (name) => before[name] !== job.digests[name] && name !== "$schema",
    )
    const adopt =
      changed.length > 0 || Option.isNone(saved) ? book.notes.set(note, JSON.stringify(job.digests)) : Effect.void
    if (changed.length === 0) return { changed, begun: 0, adopt }
    const { done, submitting, unsure, waiting } = yield* book.counts
    const ended = Stream.concat(book.entries("failed"), book.entries("cancelled"))
    const paid = yield* Stream.runCount(Stream.filter(ended, mayHaveCost))
    return { changed, adopt, begun: done + submitting + waiting + unsure + paid }
  })

/** With another `key`, every item would look new and be paid for again. */
export const refuseNewKey = (job: Job, { begun, changed }: Drift): Effect.Effect<void, InputError> =>
  changed.includes("key") && begun > 0
    ? new InputError({
        place: job.placeOf(["key"]),
        problem: `key has changed since ${Words.count(begun, "item")} of this batch ${begun === 1 ? "was" : "were"} submitted`,
        advice:
          "They would be submitted again under their new keys. Undo the change, use a new --out, or go ahead with --redo-changed.",
      })
    : Effect.void

/** The changes that bear on what is submitted. */
export const ofSubmit = (changed: Drift["changed"]): ReadonlyArray<string> =>
  changed.filter((name) => ["baseUrl", "pack", "prepare", "submit"].includes(name))

export const warn = (job: Job, { begun, changed }: Drift): Effect.Effect<void> => {
  const fields = ofSubmit(changed)
  return fields.length > 0 && begun > 0
    ? Effect.logWarning(
        `${job.path}: ${Words.list(fields)} changed since this batch was begun. The ${Words.count(begun, "item")} submitted before will not be submitted again. To start afresh, use a new --out or name.`,
      )
    : Effect.void
}
