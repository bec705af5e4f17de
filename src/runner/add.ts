/** Brings a job's items into the ledger, unless that would pay for some of them again. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import type { StoreError } from "../../services/Database.js"
import { Ledger } from "../../services/Ledger.js"
import * as Batch from "../engine/Batch.js"
import * as Codec from "../engine/Codec.js"
import { identify } from "../engine/intake/identify.js"
import * as Owner from "../engine/intake/owner.js"
import * as Packs from "../engine/packs/Packs.js"
import * as Running from "../engine/Running.js"
import type * as Compiled from "../job/Job.js"
import type { Outline as Job } from "../job/Outline.js"
import { type Item, keyOf } from "../job/toOperation.js"
import { InputError } from "../text/InputError.js"
import * as Drift from "./drift.js"
import { type Given, type Input, inputOf } from "./input.js"
import { compiled } from "./load.js"
import * as Reread from "./reread.js"
import { unlessSame } from "./sameFile.js"
import * as UnreadColumns from "./unreadColumns.js"

/** Reads every item and checks its key, without a ledger. Gives the number of items. */
export const check = (job: Job, items: Given): Effect.Effect<number, InputError> =>
  Effect.flatMap(inputOf(job, items), (input) =>
    Effect.catchTag(Batch.check({ key: keyOf(compiled(job)) }, input.items), "ItemRefused", input.explain),
  ).pipe(Effect.scoped)

/** A job file's options have been checked, so what its batch can still refuse is that `pack` has come or gone. */
export const unfit =
  (job: Job) =>
  ({ message }: IllegalArgumentException): InputError =>
    new InputError({ place: { file: job.path }, problem: message })

/** Every `job.yaml`, and every job from a text or an object, has the same name unless it is given one. */
const takeOver = (job: Compiled.Job, input: Input): Effect.Effect<void, InputError | StoreError, Ledger> =>
  Effect.gen(function* () {
    const { name } = job
    const book = yield* (yield* Ledger).open(name)
    const isRunning = (yield* Running.partsOf(name)) !== undefined
    const given = identify({ key: keyOf(job), codec: Codec.make<Item>(undefined) }, input.items)
    yield* Owner.takeOver(book, { name, isNamed: false, isRunning }, given)
  }).pipe(Effect.catchTag("ItemRefused", input.explain), Effect.scoped)

/**
 * As `Batch.add`. It also refuses a job whose `key` has changed since items were submitted, and rows that differ from
 * submitted ones only where no request reads them. It warns of other changes to the submit.
 */
export const add = (
  outline: Job,
  items: Given,
  { announce, name, redoChanged, replace = false }: Batch.AddOptions = {},
): Effect.Effect<Batch.Added, InputError | StoreError, Ledger> =>
  Effect.gen(function* () {
    const job = compiled(outline)
    const isNamed = name !== undefined || "name" in job.digests
    const batch = name ?? job.name
    const input = yield* inputOf(job, items)
    const drift = yield* Drift.measure(job, batch)
    if (!redoChanged) yield* Drift.refuseNewKey(job, drift)
    if (!isNamed && !replace && Drift.ofSubmit(drift.changed).length > 0) yield* takeOver(job, input)
    const book = yield* (yield* Ledger).open(batch)
    yield* Effect.catchTag(Packs.adopt(book, job.pack !== undefined), "IllegalArgumentException", unfit(job))
    const load = Effect.gen(function* () {
      yield* Reread.guard(batch, input.source, { redoChanged, replace })
      if (!redoChanged) yield* UnreadColumns.guard(job, batch, input.source, replace)
      return yield* Effect.catchTag(
        Batch.add({ key: keyOf(job) }, input.items, { announce, name: batch, redoChanged, replace }),
        "ItemRefused",
        input.explain,
      )
    })
    const added = yield* replace ? unlessSame(job, book, input, load) : load
    yield* Drift.warn(job, drift)
    yield* drift.adopt
    return added
  }).pipe(Effect.scoped)
