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
import * as Codec from "../Codec.js"
import type { Operation } from "../Operation.js"
import { savedError } from "../Outcome.js"
import * as Settings from "../Settings.js"
import { Brake } from "./Brake.js"
import { caller } from "./call.js"
import { onItemFailure } from "./failure.js"
import * as Requests from "./requests.js"
import { contextOf, laneOf } from "./Run.js"
import * as To from "./transitions.js"

export interface Cancelled {
  readonly cancelled: number
  /** The items whose job could not be cancelled. They are as they were. */
  readonly failures: ReadonlyArray<{ readonly key: string; readonly message: string }>
}

/** Bide gave up polling it, which the server knows nothing of. */
const mayStillRun = (entry: Entry): boolean => savedError(entry)?.job === "left" && savedError(entry)?.step === "poll"

/**
 * Calls the operation's `cancel` for every job that may still be running, within the batch's limits, and marks its item
 * cancelled. Queued items stay queued. If this is interrupted, running it again goes on with the rest.
 */
export const cancel = <Item, Result, E, R>(
  { definition }: Operation<Item, Result, E, R>,
  options: Pick<Settings.Options, "name" | "rate" | "requests" | "retry"> = {},
): Effect.Effect<Cancelled, IllegalArgumentException | StoreError, Ledger | Budget | Exclude<R, Scope.Scope>> =>
  Effect.gen(function* () {
    const cancelJob = definition.cancel ?? (yield* Check.invalid("the operation's cancel", "a function", undefined))
    const settings = yield* Settings.check(options)
    const clock = yield* Effect.clock
    const codecs = Codec.of(definition)
    const book = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(settings.name))
    const meter = yield* Effect.flatMap(Budget, (budget) => budget.open(settings.name, settings.limits))
    const lane = laneOf({ brake: new Brake(() => {}), clock, meter, settings }, "cancel", { repeatable: true })
    const call = caller<E, R>(definition, settings.callTimeout)
    let cancelled = 0

    // A worker may have saved a new handle meanwhile, or finished the item.
    const mark = (entry: Entry, job: "none" | "missing"): Effect.Effect<void, StoreError> =>
      Effect.gen(function* () {
        if (Option.isSome(yield* book.record({ entry, set: To.cancelled(clock.unsafeCurrentTimeMillis(), job) })))
          return void cancelled++
        const [current] = yield* book.find({ ids: [entry.id] })
        if (current?.state === "waiting") yield* mark(current, job)
      })

    const cancelOne = (entry: Entry): Effect.Effect<Cancelled["failures"], StoreError, R> =>
      onItemFailure(
        call(lane, () => cancelJob(codecs.handle.read(entry.handle!), contextOf({ codecs }, entry))).pipe(
          Effect.zipRight(mark(entry, "none")),
          Effect.as([]),
        ),
        definition.classify,
        ({ message, status }): Effect.Effect<Cancelled["failures"], StoreError> =>
          status === 404 || status === 410
            ? Effect.as(mark(entry, "missing"), [])
            : Effect.succeed([{ key: entry.key, message }]),
      )

    const failures = yield* Stream.concat(
      Stream.filter(book.entries("failed"), mayStillRun),
      book.entries("waiting"),
    ).pipe(
      Stream.mapEffect(cancelOne, { concurrency: 2 * settings.limits.requests }),
      Stream.flattenIterables,
      Stream.runCollect,
    )
    yield* Requests.saver(meter, book.notes)
    return { cancelled, failures: Chunk.toReadonlyArray(failures) }
  }).pipe(Effect.scoped)
