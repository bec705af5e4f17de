/** Puts a running batch together. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Struct from "effect/Struct"
import { shielded } from "../../../base/shielded.js"
import * as Proceed from "../../../patterns/Proceed.js"
import type { Budget, Traffic } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import { Dispatcher } from "../../../services/Dispatcher.js"
import { type Counts, Ledger } from "../../../services/Ledger.js"
import { named } from "../attach.js"
import * as Codec from "../Codec.js"
import type { Spent } from "../cost/Spending.js"
import { type Identified, identify, type ItemRefused } from "../intake/identify.js"
import * as Intake from "../intake/intake.js"
import * as Owner from "../intake/owner.js"
import type { Operation } from "../Operation.js"
import { fromEntry, type Outcome } from "../Outcome.js"
import { dissolveUnsent } from "../packs/dissolve.js"
import { Packer, planOf } from "../packs/Packer.js"
import * as Packs from "../packs/Packs.js"
import * as Running from "../Running.js"
import * as Settings from "../Settings.js"
import { assemble } from "./assemble.js"
import { cancelSuperseded } from "./cancel.js"
import { feed } from "./feed.js"
import { refetch, type Refetched } from "./refetch.js"
import * as Requests from "./requests.js"
import { retry } from "./retry.js"
import type { Memo, Run } from "./Run.js"
import { serve } from "./serve.js"
import * as Standing from "./standing.js"

export interface Summary {
  readonly counts: Counts
  /** Why no more is submitted, if the service or the jobs kept failing. The rest of the items stay as they are. */
  readonly halted: string | undefined
  /** Its jobs by state, if its items go in packs. Packs that were given up unsent are not counted. */
  readonly packs?: Omit<Counts, "cancelled">
  /** What came of `refetch`. */
  readonly refetched?: Readonly<Refetched>
}

export interface Progress extends Summary {
  /** The requests of this process. */
  readonly traffic: Traffic
  /** The requests that are held back because the service is down or refuses them. */
  readonly holds?: ReadonlyArray<Standing.Hold>
  /** What the server says of most unfinished jobs. */
  readonly lastReply?: string | undefined
  /** What the batch has cost, as this process last saw it, if it has a `cost` or a cost limit. */
  readonly spent?: Spent | undefined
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

/** A feed is read no further ahead of the submits than this many items, or one pack. */
const leastBacklog = 1000

const undoneOnFailure = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R | Scope.Scope> =>
  Effect.flatMap(Effect.scope, (outer) =>
    Effect.flatMap(Scope.fork(outer, ExecutionStrategy.sequential), (own) =>
      Effect.onError(Scope.extend(effect, own), (cause) => Scope.close(own, Exit.failCause(cause))),
    ),
  )

/** @internal */
export interface Launched<Item, Result, E, R, Failure> {
  readonly batch: Batch<Item, Result, E, Failure>
  readonly run: Run<Item, Result, E, R>
}

/** @internal `first` runs once the name is this batch's. If the start fails, the scope keeps nothing of it. */
export const launch = <Item, Result, E, R, ES = never, RS = never, EF = never>(
  { definition }: Operation<Item, Result, E, R>,
  items: Iterable<NoInfer<Item>> | Stream.Stream<NoInfer<Item>, ES, RS>,
  options: Settings.Options,
  first: Effect.Effect<unknown, EF, Ledger> = Effect.void,
): Effect.Effect<
  Launched<Item, Result, E, R, StoreError | ItemRefused | ES>,
  IllegalArgumentException | ItemRefused | StoreError | EF,
  Ledger | Budget | Dispatcher | R | RS | Scope.Scope
> =>
  Effect.gen(function* () {
    const settings = yield* Settings.check(options)
    const running = yield* Running.claim(settings.name)
    const { inTransaction, open, shared } = yield* Ledger
    if (inTransaction && (yield* inTransaction)) return yield* Running.undoable(settings.name)
    const codecs = Codec.of(definition)
    const identity = { key: definition.key, codec: codecs.item }
    const book = yield* open(settings.name)
    const { packing } = definition
    const plan = packing && (yield* planOf(packing, settings.cost))
    const serves = options.serve ?? false

    let expectsMore = !(Symbol.iterator in items) || Effect.isEffect(items)
    const list = Stream.fromIterable(expectsMore ? [] : Array.from(items as Iterable<Item>))
    yield* Owner.adopt(book, definition, { name: options.name, isRunning: false }, identify(identity, list))
    yield* Packs.adopt(book, packing !== undefined)
    yield* first
    if (!expectsMore) yield* Intake.load(book, identity, list, options)
    if (!expectsMore) for (const key of settings.only ?? []) yield* named(book, key)

    const { halts, noted, run, telemetry } = yield* assemble(definition, settings, book, { shared, serves })
    const { cadence, clock, health, lookout, meter, packs, spending } = run
    const { tally } = run.items
    running.parts = { book, tally, jobs: run.tally }
    const packer = packs && new Packer(run, packs, { ...plan!, shared, expectsMore: () => expectsMore })
    const recover = packer?.recover ?? Effect.void
    /** Takes back what was set aside for submits that have not left: packs, and their cost. */
    const tidy = Effect.all([packs ? dissolveUnsent(run) : Effect.void, spending?.tidy(!shared) ?? Effect.void])
    yield* recover
    yield* shared ? (spending?.tidy(false) ?? Effect.void) : tidy
    yield* retry(run, options)
    const backlog = Math.max(leastBacklog, plan?.bounds.rows ?? 0)

    const refetched: Refetched = { refreshed: 0, failures: [] }
    const summary = (): Summary => ({
      counts: { ...tally.counts },
      halted: health.halted,
      ...(packs && { packs: Struct.omit(run.tally.counts, "cancelled") }),
      ...(settings.refetch && { refetched }),
    })
    const drainable = yield* Deferred.make<Effect.Effect<void, StoreError>>()
    const hungry = yield* Effect.makeLatch(true)

    const take = (group: ReadonlyArray<Identified>): Effect.Effect<void, StoreError | ItemRefused, R> =>
      Effect.gen(function* () {
        tally.added(yield* Intake.append(book, group, options))
        if (options.redoChanged) yield* Effect.zipRight(tally.recount, cancelSuperseded(run))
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
        const stepped = yield* Effect.makeLatch(settings.refetch)
        yield* Requests.keep(meter, book.notes, stepped, cadence.save)
        yield* Standing.keep(run, noted, shared)

        // A commit that fails may have been made all the same.
        const tidied = Effect.orElse(tidy, () => Effect.zipRight(run.tally.recount, tally.recount))
        if (packs || spending)
          yield* Effect.addFinalizer(() => shielded(Effect.ignore(Effect.timeout(tidied, settings.grace))))

        const queue = yield* Effect.flatMap(Dispatcher, (dispatcher) => dispatcher.open<Memo>(settings.name))
        const serving = yield* serve(run, queue, telemetry, shared, stepped)
        yield* Deferred.succeed(drainable, serving.drain)

        const onChange = Effect.suspend(() => {
          if (tally.counts.queued < backlog) hungry.unsafeOpen()
          halts.notice()
          packer?.woken.unsafeOpen()
          return tally.counts.done >= settings.readyAfter ? signal() : Effect.void
        })
        const feeding = feed(run, {
          queue,
          shared,
          serves,
          onChange,
          recover,
          expectsMore: () => expectsMore || (packer?.expectsMore ?? false),
        })
        const working = cancelSuperseded(run).pipe(
          Effect.zipRight(settings.refetch ? refetch(run, refetched) : Effect.void),
          Effect.zipRight(feeding),
        )
        yield* working.pipe(
          Effect.raceFirst(serves ? halts.outlast : halts.awaitEnd),
          Effect.raceFirst(serving.failure),
          Effect.raceFirst(packer?.work ?? Effect.never),
          Effect.raceFirst(Effect.zipRight(intake, Effect.never)),
        )
        // A step that fails may be the last, and so let the work end before its failure is heard.
        if (run.flights.phase === "stopping") yield* serving.failure
        const { done: _, ...others } = tally.counts
        if (Object.values(others).every((count) => count === 0)) yield* signal()
      }).pipe(Effect.scoped, Effect.map(summary), Effect.annotateLogs("batch", settings.name))

    const close = Effect.sync(() => {
      running.release()
      tally.log.close()
    })
    const proceed = yield* Proceed.fork((signal) => Effect.ensuring(work(signal), close))
    const stop = Effect.zipRight(proceed.interrupt, close)
    yield* Effect.addFinalizer(() => stop)
    const ending = Effect.flatMap(Effect.exit(proceed.done), (exit) =>
      Exit.isInterrupted(exit) ? Effect.void : Exit.asVoid(exit),
    )

    const batch: Batch<Item, Result, E, StoreError | ItemRefused | ES> = {
      ready: proceed.ready,
      await: proceed.done,
      stop,
      drain: Effect.ignore(Effect.raceFirst(Effect.flatten(Deferred.await(drainable)), ending)),
      outcomes: tally.log.stream.pipe(
        Stream.map(({ cause, entry }) => fromEntry(codecs, entry, cause)),
        Stream.concat(Stream.execute(ending)),
      ),
      results: Stream.map(book.entries(), (entry) => fromEntry<Item, Result, never>(codecs, entry)),
      progress: Effect.map(meter.traffic, (traffic) => ({
        ...summary(),
        traffic,
        holds: Standing.holdsOf(health, clock.unsafeCurrentTimeMillis()),
        lastReply: lookout.lastReply,
        ...(spending && { spent: spending.spent }),
      })),
    }
    return { batch, run }
  }).pipe(undoneOnFailure)

/**
 * Starts a batch in the scope, or resumes the one of that name. A list of items is checked whole before anything is
 * sent. A `Stream` is read as the batch goes, with back-pressure, so it may be a feed. A name that is running on this
 * store in this process fails with the reason `Held`.
 */
export const start = <Item, Result, E, R, ES = never, RS = never>(
  operation: Operation<Item, Result, E, R>,
  items: Iterable<NoInfer<Item>> | Stream.Stream<NoInfer<Item>, ES, RS>,
  options: Settings.Options = {},
): Effect.Effect<
  Batch<Item, Result, E, StoreError | ItemRefused | ES>,
  IllegalArgumentException | ItemRefused | StoreError,
  Ledger | Budget | Dispatcher | R | RS | Scope.Scope
> => Effect.map(launch(operation, items, options), ({ batch }) => batch)
