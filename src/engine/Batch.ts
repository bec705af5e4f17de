/** Runs an `Operation` over many items, within limits, and resumes it without submitting anything twice. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../services/Database.js"
import { type Counts, Ledger, type State } from "../../services/Ledger.js"
import * as Codec from "./Codec.js"
import * as Spending from "./cost/Spending.js"
import { identify, type ItemRefused } from "./intake/identify.js"
import * as Intake from "./intake/intake.js"
import * as Owner from "./intake/owner.js"
import type { Erased } from "./Operation.js"
import { fromEntry, type Outcome } from "./Outcome.js"
import * as Packs from "./packs/Packs.js"
import * as Requests from "./run/requests.js"
import * as Standing from "./run/standing.js"
import * as Running from "./Running.js"
import { defaultName } from "./Settings.js"

export { attach } from "./attach.js"
export type { Spent } from "./cost/Spending.js"
export { ItemRefused } from "./intake/identify.js"
export type { Added } from "./intake/intake.js"
export type { Common as OutcomeBase, ItemError, Outcome } from "./Outcome.js"
export { cancel, type Cancelled } from "./run/cancel.js"
export type { Refetched } from "./run/refetch.js"
export { open, type OpenBatch, type OpenOptions } from "./run/open.js"
export type { Hold, Standing } from "./run/standing.js"
export type { Step } from "../request/Route.js"
export { type Batch, type Progress, start, type Summary } from "./run/start.js"
export type { Requests } from "./run/requests.js"
export type { Options, PollOptions, RetryOptions } from "./Settings.js"

/** What tells items apart: an operation, or only its `key` and `item`. */
export type Keyed<Item> = Identity<Item> | { readonly definition: Identity<Item> }

type Identity<Item> = Pick<Erased<Item, unknown, never, never>, "key" | "item">

const identityOf = <Item>(keyed: Keyed<Item>) => {
  const { item, key } = "definition" in keyed ? keyed.definition : keyed
  return { key, codec: Codec.make(item) }
}

/** Reads every item and checks its key, without a ledger. Gives the number of items. */
export const check = <Item, ES = never, RS = never>(
  operation: Keyed<Item>,
  items: Stream.Stream<NoInfer<Item>, ES, RS>,
): Effect.Effect<number, ES | ItemRefused, RS> =>
  Effect.map(Intake.scan(identityOf(operation), items), ({ items }) => items)

export interface AddOptions extends Intake.Options {
  readonly name?: string | undefined
}

/**
 * Adds items to a batch without starting it. One that is running takes them up. All are checked before any is written,
 * so the stream is read more than once. Adding them again is harmless, also after an interruption.
 */
export const add = <Item, ES = never, RS = never>(
  operation: Keyed<Item>,
  items: Stream.Stream<NoInfer<Item>, ES, RS>,
  options: AddOptions = {},
): Effect.Effect<Intake.Added, ES | ItemRefused | StoreError, Ledger | Exclude<RS, Scope.Scope>> =>
  Effect.gen(function* () {
    const { name = defaultName, redoChanged, replace } = options
    const identity = identityOf(operation)
    const rewrites = redoChanged || replace
    const running = yield* Running.partsOf(name)
    // A running batch keeps entries in memory, so they are changed through its own book.
    const book = (rewrites && running?.book) || (yield* (yield* Ledger).open(name))
    const definition = "definition" in operation ? operation.definition : operation
    if ("submit" in definition)
      yield* Owner.adopt(
        book,
        definition,
        { name: options.name, isRunning: running !== undefined },
        identify(identity, items),
      )
    return yield* Effect.onExit(Intake.load(book, identity, items, options), (exit) =>
      Effect.flatMap(Running.partsOf(name), (running) => {
        if (running === undefined) return Effect.void
        if (Exit.isSuccess(exit) && !rewrites) return Effect.sync(() => running.tally.added(exit.value.added))
        return Effect.map(Effect.ignore(running.tally.recount), () => running.tally.added(0))
      }),
    )
  }).pipe(Effect.scoped)

/** A batch as the ledger has it. Items, handles and results are the JSON that was saved. */
export interface Inspection {
  readonly counts: Effect.Effect<Counts, StoreError>
  /** All items, or those in one state, in input order. */
  readonly results: (state?: State) => Stream.Stream<Outcome<unknown, unknown>, StoreError>
  /** The requests of all its runs, by kind. A run that was killed may be short of its last minute. */
  readonly requests: Effect.Effect<Requests.Requests, StoreError>
  /** How it stands with the service, as its runs last noted. */
  readonly standing: Effect.Effect<Standing.Standing, StoreError>
  /** Its jobs by state, if its items go in packs. */
  readonly packs: Effect.Effect<Counts | undefined, StoreError>
  /** What it has cost, if it has had a `cost` or a cost limit. */
  readonly spent: Effect.Effect<Spending.Spent | undefined, StoreError>
}

/** Looks at a batch without its operation. It only reads, so the batch may be running, here or elsewhere. */
export const inspect = (name: string = defaultName): Effect.Effect<Inspection, StoreError, Ledger | Scope.Scope> =>
  Effect.gen(function* () {
    const book = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(name))
    const codecs = Codec.of<unknown, unknown, never, never>()
    return {
      counts: book.counts,
      results: (state) => Stream.map(book.entries(state), (entry) => fromEntry<unknown, unknown, never>(codecs, entry)),
      requests: Requests.total(book.notes),
      standing: Standing.read(book.notes),
      packs: yield* Packs.counts(name, book),
      spent: Spending.read(book.notes),
    }
  })
