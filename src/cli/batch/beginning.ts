/** What a run settles before its batch starts: the items, and the options. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import { Ledger } from "../../../services/Ledger.js"
import { named } from "../../engine/attach.js"
import type * as Batch from "../../engine/Batch.js"
import type { Job } from "../../job/Job.js"
import { InputError } from "../../text/InputError.js"
import type { Flags, Invocation } from "../parse.js"
import type { Input } from "./inputs.js"
import * as Results from "./results.js"
import * as Stores from "./stores.js"
import * as Whereabouts from "./whereabouts.js"
import * as Wiring from "./wiring.js"

/** A run that names no items file, of a batch that has items, only resumes. */
export const bringItems = (
  job: Job,
  input: Input,
  { flags, operands: [, file] }: Invocation,
  batch: Batch.Inspection,
): Effect.Effect<void, InputError | StoreError, Wiring.Services | Scope.Scope> =>
  Effect.gen(function* () {
    const onlyResumes = file === undefined && Option.isSome(yield* Stream.runHead(batch.results()))
    const given = onlyResumes ? { ...input, items: Stream.empty } : input
    const { items } = yield* Wiring.addItems(job, given, flags, !onlyResumes)
    if (items === 0 && !onlyResumes) yield* Effect.logWarning(`${file} has no items`)
    yield* Whereabouts.remember(flags, Stores.batchOf(flags, job))
  })

const optional = (text: string | undefined): number | undefined => (text === undefined ? undefined : Number(text))

/** Fails if `--only` names a key that the batch does not have. */
export const optionsOf = (
  job: Job,
  flags: Flags,
): Effect.Effect<Batch.Options, InputError | StoreError, Ledger | Scope.Scope> =>
  Effect.gen(function* () {
    const name = Stores.batchOf(flags, job)
    const book = yield* (yield* Ledger).open(name)
    const advice = `The keys are in ${Results.pathIn(Stores.outOf(flags))}.`
    for (const key of flags.only ?? [])
      yield* Effect.catchTag(
        named(book, key),
        "IllegalArgumentException",
        ({ message }) => new InputError({ problem: `--only: ${message}`, advice }),
      )
    return {
      ...job.options,
      name,
      limit: optional(flags.limit),
      readyAfter: optional(flags["ready-after"]),
      retryFailed: flags["retry-failed"],
      retryUnsure: flags["retry-unsure"],
      only: flags.only,
      refetch: flags.refetch,
      announce: Wiring.announce,
      // A saved file is no reason to cut a submit off. Each still has its own time limit.
      grace: flags.watch ? "1 hour" : job.options.grace,
    }
  })
