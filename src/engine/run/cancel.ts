import type { IllegalArgumentException } from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Check from "../../../base/check.js"
import { Budget } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import { type Book, type Entry, Ledger } from "../../../services/Ledger.js"
import { Health } from "../../request/Health.js"
import { Work } from "../../request/Terms.js"
import * as Codec from "../Codec.js"
import type { Diagnosis } from "../diagnose.js"
import * as Superseded from "../intake/superseded.js"
import { after, Event, isOrdered, mayRun } from "../Lifecycle.js"
import { type Fault, type Operation, StepFailed } from "../Operation.js"
import * as Packs from "../packs/Packs.js"
import { labelOf } from "../packs/Roster.js"
import * as Running from "../Running.js"
import * as Settings from "../Settings.js"
import { caller } from "./call.js"
import { onItemFailure, postponementIn } from "./failure.js"
import { Flights } from "./Flights.js"
import * as Requests from "./requests.js"
import { type Caller, contextOf, type Run, termsOf } from "./Run.js"

export interface Cancelled {
  readonly cancelled: number
  /** The items whose job could not be cancelled. They are as they were. */
  readonly failures: ReadonlyArray<{ readonly key: string; readonly message: string }>
}

/** Gives what went wrong, if anything did. */
const send = <Item, Result, E, R>(
  run: Caller<Item, Result, E, R>,
  job: Superseded.Superseded,
): Effect.Effect<Diagnosis | undefined, StoreError, R> => {
  const { call, codecs, definition } = run
  const terms = termsOf(run, "cancel", new Work(job.key, false), { repeatable: true })
  const sent = call(terms, () => definition.cancel!(codecs.handle.read(job.handle!), contextOf(run, job)))
  return onItemFailure(Effect.as(sent, undefined), definition.classify, Effect.succeed)
}

const isMissing = ({ astray, status }: Diagnosis): boolean => !astray && (status === 404 || status === 410)

/** A pack's job is kept, since the lines that it has finished are paid for. */
const eventAfter = (failure: Diagnosis | undefined, splits = false): Event => {
  if (failure) return Event.Missing({ remark: { step: "cancel", message: "the cancel request found no such job" } })
  const remark = { step: "cancel", message: "the job was cancelled" }
  return splits ? Event.GaveUp({ remark: { ...remark, cutShort: true } }) : Event.Cancelled({ remark })
}

/** Commits the event while the item has the same job. A worker may have saved a new handle meanwhile, or finished it. */
const mark = <R>(
  book: Book,
  entry: Entry,
  commit: (entry: Entry) => Effect.Effect<Option.Option<Entry>, StoreError, R>,
): Effect.Effect<Option.Option<Entry>, StoreError, R> =>
  Effect.gen(function* () {
    const marked = yield* commit(entry)
    if (Option.isSome(marked)) return marked
    const [current] = yield* book.find({ ids: [entry.id] })
    return current?.state === "waiting" && current.submitId === entry.submitId
      ? yield* mark(book, current, commit)
      : Option.none()
  })

/** Cancels one item of a running batch, which is queued or has a job. Gives nothing if it has moved on meanwhile. */
export const cancelItem = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
): Effect.Effect<Option.Option<Entry>, StepFailed | StoreError, R> =>
  Effect.gen(function* () {
    const { definition, health, lookout } = run
    const { book, tally } = run.items
    const commit = (event: Event) => (entry: Entry) =>
      tally.tryApply(entry, event).pipe(
        Effect.tap((marked) => {
          if (Option.isNone(marked)) return
          lookout.sawEnd(entry.key)
          health.forget(entry.key, false)
        }),
      )
    if (entry.state === "queued") {
      const remark = {
        step: "cancel",
        message: "it was cancelled while queued",
        keepsId: isOrdered(entry) || undefined,
      }
      return yield* commit(Event.Cancelled({ remark }))(entry)
    }
    const failed = (message: string, fault: Fault): StepFailed => new StepFailed({ step: "cancel", message, fault })
    if (run.packs) return yield* failed("its job has started, and holds other rows too", "permanent")
    if (definition.cancel === undefined)
      return yield* failed("its job has started, and the operation has no cancel", "permanent")
    const failure = yield* Effect.catchAllCause(
      send(run, entry),
      (cause): Effect.Effect<never, StepFailed | StoreError> =>
        postponementIn(cause) ? failed("the service takes no requests for now", "refused") : Effect.failCause(cause),
    )
    if (failure && !isMissing(failure)) return yield* failed(failure.message, failure.fault)
    return yield* mark(book, entry, commit(eventAfter(failure)))
  })

/** Cancels the jobs of items that were changed and are done again. One that cannot be cancelled is left to run. */
export const cancelSuperseded = <Item, Result, E, R>(
  run: Caller<Item, Result, E, R>,
): Effect.Effect<void, StoreError, R> => {
  const { book, definition, settings } = run
  const cancelOne = (job: Superseded.Superseded): Effect.Effect<void, StoreError, R> =>
    Effect.gen(function* () {
      const current = yield* book.get(job.key)
      // The note is written first, so the change itself may never have been.
      if (!Option.exists(current, ({ handle }) => handle === job.handle)) {
        const failure = yield* send(run, job)
        if (failure && !isMissing(failure))
          yield* settings.announce(`The earlier job of ${job.key} could not be cancelled: ${failure.message}`)
        yield* Superseded.remove(book.notes, job)
      }
    }).pipe(Effect.catchAllCause((cause) => (postponementIn(cause) ? Effect.void : Effect.failCause(cause))))
  // The job of a changed row goes on for the other rows of its pack.
  return definition.cancel === undefined || run.packs
    ? Effect.void
    : Effect.flatMap(Superseded.list(book.notes), (jobs) =>
        Effect.forEach(jobs, cancelOne, { concurrency: settings.limits.requests, discard: true }),
      )
}

/**
 * Calls the operation's `cancel` for every job that may still be running, within the batch's limits, and marks its item
 * cancelled. Queued items stay queued. If this is interrupted, running it again goes on with the rest.
 */
export const cancel = <Item, Result, E, R>(
  { definition }: Operation<Item, Result, E, R>,
  options: Pick<Settings.Options, "name" | "rate" | "requests" | "retry"> = {},
): Effect.Effect<Cancelled, IllegalArgumentException | StoreError, Ledger | Budget | Exclude<R, Scope.Scope>> =>
  Effect.gen(function* () {
    if (definition.cancel === undefined) yield* Check.invalid("the operation's cancel", "a function", undefined)
    const settings = yield* Settings.check(options)
    const clock = yield* Effect.clock
    const codecs = Codec.of(definition)
    const items = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(settings.name))
    yield* Packs.adopt(items, definition.packing !== undefined)
    const packs = yield* Packs.open(definition, settings.name, codecs.item, items)
    const book = packs?.book ?? items
    const meter = yield* Effect.flatMap(Budget, (budget) => budget.open(settings.name, settings.limits))
    const call = caller<E, R>(definition, settings.callTimeout)
    const run = {
      definition,
      codecs,
      settings,
      clock,
      book,
      meter,
      call,
      packs,
      health: Health.alone(),
      flights: new Flights(),
    }
    let cancelled = 0

    const commit = (entry: Entry, event: Event): Effect.Effect<Option.Option<Entry>, StoreError, Ledger> =>
      Effect.flatMap(Running.partsOf(settings.name), (running) =>
        running
          ? running.jobs.tryApply(entry, event)
          : Effect.map(
              book.record({ entry, set: after(entry, event, clock.unsafeCurrentTimeMillis()) }),
              Option.map(({ entry }) => entry),
            ),
      )

    const cancelOne = (entry: Entry): Effect.Effect<Cancelled["failures"], StoreError, Ledger | R> =>
      Effect.gen(function* () {
        const failure = yield* send(run, entry)
        if (failure && !isMissing(failure)) return [{ key: entry.key, message: failure.message }]
        if (
          Option.isSome(
            yield* mark(book, entry, (entry) => commit(entry, eventAfter(failure, packs?.packing.split !== undefined))),
          )
        )
          cancelled += packs ? labelOf(entry).count : 1
        return []
      })

    yield* cancelSuperseded(run)
    const failures = yield* Stream.concat(Stream.filter(book.entries("failed"), mayRun), book.entries("waiting")).pipe(
      Stream.mapEffect(cancelOne, { concurrency: 2 * settings.limits.requests }),
      Stream.flattenIterables,
      Stream.runCollect,
    )
    yield* Requests.saver(meter, book.notes)
    return { cancelled, failures: Chunk.toReadonlyArray(failures) }
  }).pipe(Effect.scoped)
