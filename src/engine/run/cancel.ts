import type { IllegalArgumentException } from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Check from "../../../base/check.js"
import { Budget } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import { type Entry, Ledger } from "../../../services/Ledger.js"
import { Health } from "../../request/Health.js"
import { Work } from "../../request/Terms.js"
import * as Codec from "../Codec.js"
import type { Diagnosis } from "../diagnose.js"
import * as Superseded from "../intake/superseded.js"
import { after, Event, mayRun } from "../Lifecycle.js"
import type { Operation } from "../Operation.js"
import * as Settings from "../Settings.js"
import { caller } from "./call.js"
import { onItemFailure, postponementIn } from "./failure.js"
import { Flights } from "./Flights.js"
import * as Requests from "./requests.js"
import { type Caller, contextOf, termsOf } from "./Run.js"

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

const isMissing = ({ status }: Diagnosis): boolean => status === 404 || status === 410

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
  return definition.cancel === undefined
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
    const book = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(settings.name))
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
      health: Health.alone(),
      flights: new Flights(),
    }
    const remark = { step: "cancel", message: "the job was cancelled" }
    const notFound = { step: "cancel", message: "the cancel request found no such job" }
    let cancelled = 0

    // A worker may have saved a new handle meanwhile, or finished the item.
    const mark = (entry: Entry, event: Event): Effect.Effect<void, StoreError> =>
      Effect.gen(function* () {
        if (Option.isSome(yield* book.record({ entry, set: after(entry, event, clock.unsafeCurrentTimeMillis()) })))
          return void cancelled++
        const [current] = yield* book.find({ ids: [entry.id] })
        if (current?.state === "waiting" && current.submitId === entry.submitId) yield* mark(current, event)
      })

    const cancelOne = (entry: Entry): Effect.Effect<Cancelled["failures"], StoreError, R> =>
      Effect.flatMap(send(run, entry), (failure): Effect.Effect<Cancelled["failures"], StoreError> =>
        failure && !isMissing(failure)
          ? Effect.succeed([{ key: entry.key, message: failure.message }])
          : Effect.as(mark(entry, failure ? Event.Missing({ remark: notFound }) : Event.Cancelled({ remark })), []),
      )

    yield* cancelSuperseded(run)
    const failures = yield* Stream.concat(Stream.filter(book.entries("failed"), mayRun), book.entries("waiting")).pipe(
      Stream.mapEffect(cancelOne, { concurrency: 2 * settings.limits.requests }),
      Stream.flattenIterables,
      Stream.runCollect,
    )
    yield* Requests.saver(meter, book.notes)
    return { cancelled, failures: Chunk.toReadonlyArray(failures) }
  }).pipe(Effect.scoped)
