/** What the steps of one running batch share. */
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type { Kind, Meter } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Next } from "../../../services/Dispatcher.js"
import type { Lane } from "../../../services/Lane.js"
import type { Book, Change, Entry } from "../../../services/Ledger.js"
import type { Codecs } from "../Codec.js"
import type { Context, Erased } from "../Operation.js"
import type { Settings } from "../Settings.js"
import type { Brake } from "./Brake.js"
import type { Cadence } from "./cadence.js"
import type { Call } from "./call.js"

/** What one poll tells the next. It is not in the ledger, so after a restart it is `null`. */
export type Memo = null | {
  readonly polls: number
  /** The job's age when it was last seen unfinished. */
  readonly age: number
  /** How many answers in a row made no sense. */
  readonly odd: number
  /** The server asked not to be polled before the deadline. This is what it last said. */
  readonly lastWords?: string
  /** The cadence chose when to poll, and so may put it off. */
  readonly movable?: boolean
}

export type Step<R> = Effect.Effect<Option.Option<Next<Memo>>, StoreError, R>

export interface Run<Item, Result, E, R> {
  readonly definition: Erased<Item, Result, E, R>
  readonly codecs: Codecs<Item, Result>
  readonly settings: Settings
  readonly clock: Clock
  readonly book: Book
  readonly meter: Meter
  readonly cadence: Cadence
  readonly brake: Brake
  readonly call: Call<E, R>
  /** Commits a change and gives the new entry. If someone else has written the entry, the step is abandoned. */
  readonly record: (change: Change, cause?: E) => Effect.Effect<Entry, StoreError>
}

export const contextOf = <Item>(
  { codecs }: { readonly codecs: Pick<Codecs<Item, never>, "item"> },
  entry: Entry,
  submitId = entry.submitId!,
): Context<Item> => ({
  item: codecs.item.read(entry.item),
  key: entry.key,
  submitId,
})

/** Requests that no deadline covers wait out a server's pause for at least this long. */
const leastPatience = 3_600_000

export const laneOf = (
  { brake, clock, meter, settings }: Pick<Run<never, never, never, never>, "brake" | "clock" | "meter" | "settings">,
  kind: Kind,
  terms?: Partial<Lane>,
): Lane => ({
  meter,
  kind,
  retry: settings.retry,
  until: clock.unsafeCurrentTimeMillis() + Math.max(settings.deadline, leastPatience),
  leaving: brake.unlessStopping,
  refused: Effect.void,
  ...terms,
})
