/** A batch that stays open, for a service that deals with one item at a time. */
import * as Arr from "effect/Array"
import { type IllegalArgumentException, NoSuchElementException } from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as RcMap from "effect/RcMap"
import type * as Scope from "effect/Scope"
import * as Gate from "../../../patterns/Gate.js"
import type { Budget } from "../../../services/Budget.js"
import { StoreError } from "../../../services/Database.js"
import type { Dispatcher } from "../../../services/Dispatcher.js"
import { type Entry, Ledger } from "../../../services/Ledger.js"
import { identifyAll, type ItemRefused, quoted } from "../intake/identify.js"
import * as Intake from "../intake/intake.js"
import { mayRun, phaseOf } from "../Lifecycle.js"
import type { Operation, StepFailed } from "../Operation.js"
import { fromEntry, hasEnded, type Outcome } from "../Outcome.js"
import type { Options } from "../Settings.js"
import { cancelItem, cancelSuperseded } from "./cancel.js"
import type { Ended } from "./OutcomeLog.js"
import { type Batch, launch, type Launched } from "./start.js"

/** An item is known by its key, also in later runs and other processes. Once the batch has stopped, these four fail. */
export interface OpenBatch<Item, Result, E> extends Batch<Item, Result, E> {
  /**
   * Gives the item's key as soon as the item is saved. Adding it again changes nothing, so this is safe to repeat.
   * Other content under its key is refused once it may have been paid for. If interrupted, it may still be added.
   */
  readonly add: (item: Item) => Effect.Effect<string, ItemRefused | StoreError>
  /** The item as it stands. */
  readonly get: (key: string) => Effect.Effect<Outcome<Item, Result>, NoSuchElementException | StoreError>
  /** The item once it has ended. Interrupting the wait leaves it running. */
  readonly outcome: (key: string) => Effect.Effect<Outcome<Item, Result, E>, NoSuchElementException | StoreError>
  /**
   * Ends one item, and gives its outcome. A queued item is never submitted, a submit on its way is waited for, and a
   * job gets the operation's `cancel`. An item that has ended first stays as it is, and so does one whose `cancel`
   * fails. Interrupting the wait does not call it off.
   */
  readonly cancel: (
    key: string,
  ) => Effect.Effect<Outcome<Item, Result>, NoSuchElementException | StepFailed | StoreError>
}

export type OpenOptions = Omit<Options, "limit" | "only" | "refetch" | "serve">

/** How often a shared ledger is asked about the items that are being waited for. */
const looking = "250 millis"

/** @internal */
export const toOpen = <Item, Result, E, R>(
  { batch, run }: Launched<Item, Result, E, R, StoreError>,
  options: OpenOptions,
): Effect.Effect<OpenBatch<Item, Result, E>, never, Ledger | R | Scope.Scope> =>
  Effect.gen(function* () {
    const { codecs, definition, settings } = run
    const { book, tally } = run.items
    const context = yield* Effect.context<R>()
    const scope = yield* Effect.scope

    const stopped = new StoreError({ reason: "Unavailable", message: `the batch ${quoted(settings.name)} has stopped` })
    const end = Effect.flatMap(Effect.exit(batch.await), (exit) =>
      Exit.isFailure(exit) && !Exit.isInterrupted(exit) ? Effect.failCause(exit.cause) : stopped,
    )
    /** The ledger's book closes with the batch, which interrupts those who use it. */
    const whileOpen = <A, X>(effect: Effect.Effect<A, X, R>): Effect.Effect<A, X | StoreError> =>
      Effect.suspend(() =>
        tally.log.isClosed
          ? end
          : Effect.raceFirst(Effect.interruptible(Effect.provide(effect, context)), Effect.interruptible(end)),
      )

    /** A write that is interrupted may still be committed, and the batch must hear of it. */
    const seenThrough = <A, X>(effect: Effect.Effect<A, X, R>): Effect.Effect<A, X | StoreError> =>
      Effect.forkIn(whileOpen(effect), scope).pipe(
        Effect.flatMap(Fiber.await),
        Effect.flatMap((exit): Effect.Effect<A, X | StoreError> => (Exit.isInterrupted(exit) ? stopped : exit)),
      )

    // What the book keeps in memory may be behind a write that did not pass through it.
    const read = (key: string): Effect.Effect<Entry, NoSuchElementException | StoreError> =>
      Effect.flatMap(key.includes("\0") ? Effect.succeed([]) : book.find({ keys: [key] }), ([entry]) =>
        entry
          ? Effect.succeed(entry)
          : Effect.fail(new NoSuchElementException(`the batch has no item with the key ${quoted(key)}`)),
      )
    const until = (key: string, holds: (entry: Entry) => boolean) =>
      tally.watchers.until(
        key,
        holds,
        Effect.map(read(key), (entry): Ended<E> => ({ entry })),
      )

    const look = Effect.suspend(() =>
      Effect.forEach(Arr.chunksOf(tally.watchers.keys, 500), (keys) =>
        Effect.map(book.find({ keys }), (found) => found.forEach((entry) => tally.watchers.tell({ entry }))),
      ),
    )
    if ((yield* Ledger).shared)
      yield* Effect.forkScoped(Effect.interruptible(Effect.forever(Effect.delay(Effect.ignore(look), looking))))

    const add = (item: Item) =>
      Effect.gen(function* () {
        const group = yield* identifyAll({ key: definition.key, codec: codecs.item }, [item], 0)
        tally.added(yield* Intake.append(book, group, options))
        if (options.redoChanged) yield* Effect.zipRight(tally.recount, cancelSuperseded(run))
        return group[0]!.key
      })

    const cancel = (key: string) =>
      Effect.gen(function* () {
        while (true) {
          const { entry } = yield* until(key, (entry) => !["sending", "repeating", "doubted"].includes(phaseOf(entry)))
          if (hasEnded(entry) && !mayRun(entry)) return entry
          const cancelled = yield* cancelItem(run, entry)
          if (Option.isSome(cancelled)) return cancelled.value
        }
      })

    // A second request for the same job may be refused, or be told that there is no such job.
    const gates = yield* RcMap.make({ lookup: (_: string) => Effect.orDie(Gate.make(1)) })
    const cancelInTurn = (key: string) =>
      Effect.scoped(Effect.flatMap(RcMap.get(gates, key), (gate) => gate.run(cancel(key))))

    const saved = (entry: Entry): Outcome<Item, Result> => fromEntry<Item, Result, never>(codecs, entry)
    return {
      ...batch,
      add: (item) => seenThrough(add(item)),
      get: (key) => whileOpen(Effect.map(read(key), saved)),
      outcome: (key) =>
        whileOpen(Effect.map(until(key, hasEnded), ({ cause, entry }) => fromEntry(codecs, entry, cause))),
      cancel: (key) => seenThrough(Effect.map(cancelInTurn(key), saved)),
    }
  })

/** Starts or resumes a batch that runs until it is stopped, and takes its items one by one. */
export const open = <Item, Result, E, R>(
  operation: Operation<Item, Result, E, R>,
  options: OpenOptions = {},
): Effect.Effect<
  OpenBatch<Item, Result, E>,
  IllegalArgumentException | StoreError,
  Ledger | Budget | Dispatcher | R | Scope.Scope
> =>
  launch(operation, [], { ...options, serve: true }).pipe(
    // There are no items to refuse.
    Effect.catchTag("ItemRefused", Effect.die),
    Effect.flatMap((launched) => toOpen(launched as Launched<Item, Result, E, R, StoreError>, options)),
  )
