/** A job as an operation, and as a running batch. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as DiskFolder from "../../layers/DiskFolder.js"
import type { Budget } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import type { Dispatcher } from "../../services/Dispatcher.js"
import { Folder } from "../../services/Folder.js"
import type { Ledger } from "../../services/Ledger.js"
import type { Poller } from "../../services/Poller.js"
import type { Sandbox } from "../../services/Sandbox.js"
import type { SwrCache } from "../../services/SwrCache.js"
import type * as Batch from "../engine/Batch.js"
import type { Operation } from "../engine/Operation.js"
import { toOpen } from "../engine/run/open.js"
import { launch, type Launched } from "../engine/run/start.js"
import { defaultName } from "../engine/Settings.js"
import type { Outline as Job } from "../job/Outline.js"
import type { Failure } from "../job/request/Client.js"
import { type Item, type Output, toOperation } from "../job/toOperation.js"
import type { InputError } from "../text/InputError.js"
import { add } from "./add.js"
import { type Given, inputOf } from "./input.js"
import { compiled } from "./load.js"

/** What a job needs besides a store. */
export type Services = Poller | SwrCache | Sandbox

export interface OperationOptions {
  /** The batch that it will run in. Default: the job's name. */
  readonly name?: string | undefined
  /** The folder whose `files/` gets the downloads. Default: `out`. */
  readonly out?: string | undefined
  /** The path of the items file, whose folder `$file` may read. */
  readonly items?: string | undefined
  /** Downloads files again that are whole already, as a run with `refetch` needs. */
  readonly refetch?: boolean | undefined
}

/**
 * The job as an operation for `Batch`, which works while the scope is open. It loads the job's script, and sends
 * nothing. At the log level `Debug`, the operation logs every request and reply.
 */
export const operation = (
  outline: Job,
  { items, name: batch = outline.name, out = "out", refetch }: OperationOptions = {},
): Effect.Effect<
  Operation<Item, Output, Failure>,
  InputError | StoreError,
  Services | Ledger | Budget | Scope.Scope
> => {
  const job = compiled(outline)
  const folder = DiskFolder.layer({
    out,
    batch,
    alone: batch === defaultName,
    used: job.downloads.some(({ to }) => to !== undefined),
  })
  return Effect.flatMap(Layer.build(folder), (built) => {
    const service = Context.get(built, Folder)
    const afresh = refetch ? { ...service, isFinished: () => Effect.succeed(false) } : service
    return Effect.provideService(toOperation(job, { batch, items }), Folder, afresh)
  })
}

/** What is given here goes before what the job says. */
export interface Options extends Batch.Options, Pick<OperationOptions, "out"> {}

const onTop = <A extends object>(base: A | undefined, given: A | undefined): A =>
  ({ ...base, ...Object.fromEntries(Object.entries(given ?? {}).filter(([, value]) => value !== undefined)) }) as A

const optionsOf = ({ name, options }: Job, given: Batch.Options): Batch.Options => ({
  ...onTop({ ...options, name }, given),
  poll: onTop(options.poll, given.poll),
  retry: onTop(options.retry, given.retry),
})

const isFeed = <E, R>(items: Given | Stream.Stream<Item, E, R>): items is Stream.Stream<Item, E, R> =>
  Predicate.hasProperty(items, Stream.StreamTypeId)

const launchJob = <E = never, R = never>(job: Job, items: Given | Stream.Stream<Item, E, R>, options: Options) =>
  Effect.gen(function* () {
    const input = yield* inputOf(job, isFeed(items) ? [] : items)
    const made = yield* operation(job, { ...options, items: input.path })
    const { announce, name, redoChanged } = options
    const adding = add(job, input, { announce, name, redoChanged })
    return yield* launch(made, isFeed(items) ? items : [], optionsOf(job, options), adding)
  })

/**
 * Adds the items as `add` does, and starts or resumes the job's batch in the scope, as `Batch.start` does. A `Stream` is
 * read as the batch goes.
 */
export const start = <E = never, R = never>(
  job: Job,
  items: Given | Stream.Stream<Item, E, R>,
  options: Options = {},
): Effect.Effect<
  Batch.Batch<Item, Output, Failure, StoreError | Batch.ItemRefused | E>,
  IllegalArgumentException | InputError | Batch.ItemRefused | StoreError,
  Services | Ledger | Budget | Dispatcher | R | Scope.Scope
> => Effect.map(launchJob(job, items, options), ({ batch }) => batch)

/** As `Batch.open`, with the checks of `add`. */
export const open = (
  job: Job,
  options: Batch.OpenOptions & Pick<Options, "out"> = {},
): Effect.Effect<
  Batch.OpenBatch<Item, Output, Failure>,
  IllegalArgumentException | InputError | StoreError,
  Services | Ledger | Budget | Dispatcher | Scope.Scope
> =>
  launchJob(job, [], { ...options, serve: true }).pipe(
    // There are no items to refuse.
    Effect.catchTag("ItemRefused", Effect.die),
    Effect.flatMap((launched) => toOpen(launched as Launched<Item, Output, Failure, never, StoreError>, options)),
  )
