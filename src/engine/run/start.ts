/** Puts a running batch together. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { shielded } from "../../../base/shielded.js"
import * as Periodic from "../../../patterns/Periodic.js"
import * as Proceed from "../../../patterns/Proceed.js"
import { Budget, type Traffic } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import { Dispatcher } from "../../../services/Dispatcher.js"
import { type Counts, Ledger } from "../../../services/Ledger.js"
import * as Codec from "../Codec.js"
import { type Identified, identify, type ItemRefused } from "../intake/identify.js"
import * as Intake from "../intake/intake.js"
import type { Operation } from "../Operation.js"
import { fromEntry, type Outcome } from "../Outcome.js"
import * as Settings from "../Settings.js"
import { Brake } from "./Brake.js"
import * as Cadence from "./cadence.js"
import { caller } from "./call.js"
import { feed } from "./feed.js"
import * as Requests from "./requests.js"
import { retry } from "./retry.js"
import type { Memo } from "./Run.js"
import { serve } from "./serve.js"
import { Tally } from "./Tally.js"
import * as Telemetry from "./telemetry.js"

export interface Summary {
  readonly counts: Counts
  /** Why no more is submitted, if submits kept failing. The rest of the items stay queued. */
  readonly halted: string | undefined
}

export interface Progress extends Summary {
  /** The requests of this process. */
  readonly traffic: Traffic
}

/** `Failure` is what can end the whole batch. An item's own failure is one of its outcomes. */
export interface Batch<Item, Result, E, Failure = StoreError> {
  /** Succeeds when `readyAfter` items are done. If the batch ends or stops first, this ends with that cause. */
  readonly ready: Effect.Effect<void, Failure | Proceed.EndedEarly>
  /** The items that end in this run, in that order. Every reader gets all of them, and a slow one slows nothing. */
  readonly outcomes: Stream.Stream<Outcome<Item, Result, E>, Failure | StoreError>
  /** Every item of the batch as it stands, in input order. */
  readonly results: Stream.Stream<Outcome<Item, Result>, StoreError>
  readonly progress: Effect.Effect<Progress>
  /** Succeeds when every item has ended. Interrupting the wait leaves the batch running. */
  readonly await: Effect.Effect<Summary, Failure>
  /** Starts no further step, and waits for those in progress. Follow it with `stop`. */
  readonly drain: Effect.Effect<void>
  /** Sends nothing more, lets submits in flight finish, and interrupts the rest. Closing the scope does the same. */
  readonly stop: Effect.Effect<void>
}

/** A feed is read no further ahead of the submits than this many items. */
const backlog = 1000
/** How long a batch that serves for ever stays halted before it tries again. */
const haltedFor = "1 minute"

/**
 * Starts a batch in the scope, or resumes the one of that name. A list of items is checked whole before anything is
 * sent. A `Stream` is read as the batch goes, with back-pressure, so it may be a feed.
 */
export const start = <Item, Result, E, R, ES = never, RS = never>(
  { definition }: Operation<Item, Result, E, R>,
  items: Iterable<NoInfer<Item>> | Stream.Stream<NoInfer<Item>, ES, RS>,
  options: Settings.Options = {},
): Effect.Effect<
  Batch<Item, Result, E, StoreError | ItemRefused | ES>,
  IllegalArgumentException | ItemRefused | StoreError,
  Ledger | Budget | Dispatcher | R | RS | Scope.Scope
> =>
  Effect.gen(function* () {
    const settings = yield* Settings.check(options)
    const { open, shared } = yield* Ledger
    const clock = yield* Effect.clock
    const codecs = Codec.of(definition)
    const identity = { key: definition.key, codec: codecs.item }
    const book = yield* open(settings.name)
    const serves = options.serve ?? false

    let expectsMore = !(Symbol.iterator in items) || Effect.isEffect(items)
    if (!expectsMore)
      yield* Intake.load(book, identity, Stream.fromIterable(Array.from(items as Iterable<Item>)), options)
    yield* retry(
      book,
      [
        ...(options.retryFailed ? (["failed", "cancelled"] as const) : []),
        ...(options.retryUnsure ? (["unsure"] as const) : []),
      ],
      settings.limit,
    )

    const meter = yield* Effect.flatMap(Budget, (budget) => budget.open(settings.name, settings.limits))
    const cadence = yield* Cadence.make(settings, meter, book.notes)
    const telemetry = yield* Telemetry.make(settings.name, shared)
    const earlier = shared && !serves ? yield* book.endedSince(0) : undefined
    const tally = new Tally<E>(book, yield* book.counts, telemetry.ended, earlier)
    const brake = new Brake(() => tally.changed.unsafeOpen())
    const call = caller<E, R>(definition, settings.callTimeout)
    const run = { definition, codecs, settings, clock, book, meter, cadence, brake, call, record: tally.record }
    const summary = (): Summary => ({ counts: { ...tally.counts }, halted: brake.halted })
    const drainable = yield* Deferred.make<Effect.Effect<void, StoreError>>()
    const hungry = yield* Effect.makeLatch(true)

    const take = (group: ReadonlyArray<Identified>): Effect.Effect<void, StoreError | ItemRefused> =>
      Effect.gen(function* () {
        tally.added(yield* Intake.append(book, group, options))
        if (options.redoChanged) yield* tally.recount
        if (tally.counts.queued >= backlog) hungry.unsafeClose()
        yield* hungry.await
      })
    const intake = expectsMore
      ? Effect.map(Stream.runForEach(identify(identity, items as Stream.Stream<Item, ES, RS>), take), () => {
          expectsMore = false
          tally.changed.unsafeOpen()
        })
      : Effect.void

    const work = (signal: Proceed.Signal) =>
      Effect.gen(function* () {
        const saveRequests = Requests.saver(meter, book.notes)
        const save = Effect.ignore(Effect.whenEffect(cadence.save, saveRequests))
        yield* Effect.addFinalizer(() => shielded(Effect.timeoutOption(save, "1 second")))
        yield* Effect.flatMap(Effect.orDie(Periodic.make(save, { every: "1 minute" })), (saving) => saving.start)
        if (serves)
          yield* Effect.forkScoped(
            Effect.forever(
              Effect.delay(
                Effect.sync(() => brake.release()),
                haltedFor,
              ),
            ),
          )

        const queue = yield* Effect.flatMap(Dispatcher, (dispatcher) => dispatcher.open<Memo>(settings.name))
        const serving = yield* serve(run, queue, telemetry, shared)
        yield* Deferred.succeed(drainable, serving.drain)

        const onChange = Effect.suspend(() => {
          if (tally.counts.queued < backlog) hungry.unsafeOpen()
          return tally.counts.done >= settings.readyAfter ? signal() : Effect.void
        })
        const feeding = feed({
          book,
          queue,
          tally,
          brake,
          settings,
          shared,
          serves,
          onChange,
          expectsMore: () => expectsMore,
        })
        yield* Effect.raceFirst(feeding, Effect.raceFirst(serving.failure, Effect.zipRight(intake, Effect.never)))
        const { done: _, ...others } = tally.counts
        if (Object.values(others).every((count) => count === 0)) yield* signal()
      }).pipe(Effect.scoped, Effect.map(summary), Effect.annotateLogs("batch", settings.name))

    const proceed = yield* Proceed.fork((signal) =>
      Effect.ensuring(
        work(signal),
        Effect.sync(() => tally.log.close()),
      ),
    )
    const stop = Effect.zipRight(
      proceed.interrupt,
      Effect.sync(() => tally.log.close()),
    )
    yield* Effect.addFinalizer(() => stop)
    const ending = Effect.flatMap(Effect.exit(proceed.done), (exit) =>
      Exit.isInterrupted(exit) ? Effect.void : Exit.asVoid(exit),
    )

    return {
      ready: proceed.ready,
      await: proceed.done,
      stop,
      drain: Effect.ignore(Effect.raceFirst(Effect.flatten(Deferred.await(drainable)), ending)),
      outcomes: tally.log.stream.pipe(
        Stream.map(({ cause, entry }) => fromEntry(codecs, entry, cause)),
        Stream.concat(Stream.execute(ending)),
      ),
      results: Stream.map(book.entries(), (entry) => fromEntry<Item, Result, never>(codecs, entry)),
      progress: Effect.map(meter.traffic, (traffic) => ({ ...summary(), traffic })),
    }
  })
