/** What the steps of one running batch share. */
import type { Clock } from "effect/Clock"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type { Meter } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Next } from "../../../services/Dispatcher.js"
import type { Book, Entry } from "../../../services/Ledger.js"
import type { Health } from "../../request/Health.js"
import type { Step as Purpose } from "../../request/Route.js"
import type { Terms, Work } from "../../request/Terms.js"
import type { Codecs } from "../Codec.js"
import type { Spending } from "../cost/Spending.js"
import type { Context, Erased } from "../Operation.js"
import type { Packs } from "../packs/Packs.js"
import type { Settings } from "../Settings.js"
import type { Cadence } from "./cadence.js"
import type { Call } from "./call.js"
import type { Doubts } from "./Doubts.js"
import type { Flights } from "./Flights.js"
import type { Lookout } from "./Lookout.js"
import type { Places } from "./Places.js"
import type { Tally } from "./Tally.js"

/** What one step of an item tells the next. It is not in the ledger, so a restart loses it. */
export type Memo = null | {
  readonly polls?: number
  /** The job's age when it was last seen unfinished. */
  readonly age?: number
  /** How many answers in a row made no sense. */
  readonly odd?: number
  /** The server asked not to be polled before the deadline. This is what it last said. */
  readonly lastWords?: string
  /** The cadence chose when to poll, and so may put it off. */
  readonly movable?: boolean
  /** The origin and step that it waits for. */
  readonly heldOn?: readonly [string, Purpose] | undefined
  /** It must get a place before it is submitted. */
  readonly needsPlace?: boolean | undefined
  /** How often its job was turned away, and how many of those count as attempts. */
  readonly agains?: readonly [all: number, counted: number] | undefined
}

export type Step<R> = Effect.Effect<Option.Option<Next<Memo>>, StoreError, R>

/** What it takes to call an operation's functions. */
export interface Caller<Item, Result, E, R> {
  readonly definition: Erased<Item, Result, E, R>
  readonly codecs: Codecs<Item, Result>
  readonly settings: Settings
  readonly clock: Clock
  readonly book: Book
  readonly meter: Meter
  readonly health: Health
  readonly flights: Flights
  readonly call: Call<E, R>
  /** With packs, the entries of `book` are packs. */
  readonly packs: Packs<Item, Result, E, R> | undefined
}

/** The user's items, and which of them this run is for. Without packs, they are the run's own entries. */
export interface Items<E> extends Pick<Settings, "only" | "limit"> {
  readonly book: Book
  readonly tally: Tally<E>
}

export interface Run<Item, Result, E, R> extends Caller<Item, Result, E, R> {
  readonly tally: Tally<E>
  readonly items: Items<E>
  readonly cadence: Cadence
  readonly places: Places
  readonly lookout: Lookout
  readonly doubts: Doubts
  /** What changes when the way of submitting does. */
  readonly revision: string
  readonly spending: Spending | undefined
  /** Whether its row has been taken out of the input. */
  readonly isRemoved: (entry: Entry) => Effect.Effect<boolean, StoreError>
}

export const maySubmit = ({
  flights,
  health,
  settings,
}: Pick<Caller<never, never, never, never>, "flights" | "health" | "settings">): boolean =>
  flights.phase === "running" && health.halted === undefined && !settings.refetch

export const contextOf = <Item, Result, E, R>(
  { codecs, packs }: Pick<Caller<Item, Result, E, R>, "codecs" | "packs">,
  entry: Pick<Entry, "item" | "key" | "submitId">,
  submitId = entry.submitId ?? "",
): Context<Item> => ({
  item: packs ? (packs.open(entry, submitId) as Item) : codecs.item.read(entry.item),
  key: entry.key,
  submitId,
})

/** Requests that no deadline covers wait out a server's pause for at least this long. */
const leastPatience = 3_600_000

export const termsOf = (
  {
    clock,
    flights,
    health,
    meter,
    settings,
  }: Pick<Caller<never, never, never, never>, "clock" | "flights" | "health" | "meter" | "settings">,
  step: Purpose,
  work: Work,
  { charge, deadline, newUntil, repeatable, until }: Partial<Terms> = {},
): Terms => ({
  meter,
  health,
  retry: settings.retry,
  step,
  until: until ?? clock.unsafeCurrentTimeMillis() + Math.max(settings.deadline, leastPatience),
  deadline,
  newUntil,
  repeatable,
  isStopping: flights.isStopping,
  work,
  charge,
})
