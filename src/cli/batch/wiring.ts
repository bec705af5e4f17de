/** Gives a job file the layers that it runs on, and brings its items into the ledger. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as DiskFolder from "../../../layers/DiskFolder.js"
import * as HttpPoller from "../../../layers/HttpPoller.js"
import * as SqlSwrCache from "../../../layers/SqlSwrCache.js"
import * as WorkerSandbox from "../../../layers/WorkerSandbox.js"
import type { Budget } from "../../../services/Budget.js"
import type { Database, StoreError } from "../../../services/Database.js"
import type { Dispatcher } from "../../../services/Dispatcher.js"
import { Ledger } from "../../../services/Ledger.js"
import type { Poller } from "../../../services/Poller.js"
import type { Sandbox } from "../../../services/Sandbox.js"
import type { SwrCache } from "../../../services/SwrCache.js"
import * as Batch from "../../engine/Batch.js"
import type { Job } from "../../job/Job.js"
import { type JobOperation, keyOf, toOperation } from "../../job/toOperation.js"
import { InputError } from "../../text/InputError.js"
import type { Flags } from "../parse.js"
import * as Drift from "./drift.js"
import type { Input } from "./inputs.js"
import * as Reread from "./reread.js"
import * as Stores from "./stores.js"

export type Services = Ledger | Budget | Dispatcher | Database | Poller | SwrCache | Sandbox

export const layer = (...args: Parameters<typeof Stores.layer>): Layer.Layer<Services, InputError> =>
  Layer.mergeAll(HttpPoller.layerUndici(), WorkerSandbox.layer(), SqlSwrCache.layer).pipe(
    // With default options, only a proxy's address in the environment can be wrong.
    Layer.mapError(({ message }) => new InputError({ problem: message })),
    Layer.provideMerge(Stores.layer(...args)),
  )

export const operationOf = (
  job: Job,
  flags: Flags,
  items?: string,
): Effect.Effect<JobOperation, InputError | StoreError, Services | Scope.Scope> => {
  const batch = Stores.batchOf(flags, job)
  return Effect.flatMap(Layer.build(DiskFolder.layer({ out: Stores.outOf(flags), batch })), (folder) =>
    Effect.provide(toOperation(job, { batch, items }), folder),
  )
}

/** With `whole`, the items are all that a batch in a folder has. Items in a shared store are only ever added. */
export const addItems = (
  job: Job,
  input: Input,
  flags: Flags,
  whole: boolean,
): Effect.Effect<Batch.Added, InputError | StoreError, Ledger> =>
  Effect.gen(function* () {
    const name = Stores.batchOf(flags, job)
    const redoChanged = flags["redo-changed"]
    const drift = yield* Drift.measure(job, name)
    if (!redoChanged) yield* Drift.refuseNewKey(job, drift)
    const replace = whole && !(yield* Ledger).shared
    yield* Reread.guard(name, input.source, { redoChanged, replace })
    const added = yield* Effect.catchTag(
      Batch.add({ key: keyOf(job) }, input.items, { name, redoChanged, replace }),
      "ItemRefused",
      input.explain,
    )
    yield* Drift.warn(job, drift)
    yield* drift.adopt
    return added
  }).pipe(Effect.scoped)
