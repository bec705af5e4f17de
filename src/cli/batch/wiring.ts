/** What the flags say of a job's layers, its batch and its folder. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { Budget } from "../../../services/Budget.js"
import type { Database, StoreError } from "../../../services/Database.js"
import type { Dispatcher } from "../../../services/Dispatcher.js"
import { Ledger } from "../../../services/Ledger.js"
import type * as Batch from "../../engine/Batch.js"
import type { JobOperation } from "../../job/toOperation.js"
import * as Job from "../../runner/Job.js"
import type { InputError } from "../../text/InputError.js"
import type { Flags } from "../parse.js"
import * as Terminal from "../terminal/Terminal.js"
import * as Stores from "./stores.js"
import * as Whereabouts from "./whereabouts.js"

export type Services = Ledger | Budget | Dispatcher | Database | Job.Services

export const layer = (...args: Parameters<typeof Stores.layer>): Layer.Layer<Services, InputError> =>
  Layer.provideMerge(Job.layer, Stores.layer(...args))

export const operationOf = (
  job: Job.Job,
  flags: Flags,
  items?: string,
): Effect.Effect<JobOperation, InputError | StoreError, Services | Scope.Scope> =>
  Job.operation(job, { name: Stores.batchOf(flags, job), out: Stores.outOf(flags), items, refetch: flags.refetch })

/** What is about to be paid for again is said even with `--quiet`. */
export const announce = (words: string): Effect.Effect<void> => Terminal.say(words)

/** With `whole`, the items are all that a batch in a folder has. Items in a shared store are only ever added. */
export const addItems = (
  job: Job.Job,
  input: Job.Input,
  flags: Flags,
  whole: boolean,
): Effect.Effect<Batch.Added, InputError | StoreError, Ledger> =>
  Effect.gen(function* () {
    const name = Stores.batchOf(flags, job)
    yield* Whereabouts.guardStore(flags, name)
    const replace = whole && !(yield* Ledger).shared
    return yield* Job.add(job, input, { name, redoChanged: flags["redo-changed"], replace, announce })
  })
