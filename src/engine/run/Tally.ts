/** Keeps count of a running batch: its states, and the items that have ended. */
import * as Arr from "effect/Array"
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { StoreError } from "../../../services/Database.js"
import type { Book, Change, Counts, Entry, State } from "../../../services/Ledger.js"
import { postpone } from "../../request/Terms.js"
import { after, type Event } from "../Lifecycle.js"
import { hasEnded } from "../Outcome.js"
import { OutcomeLog } from "./OutcomeLog.js"

/** How far the clocks of two machines may differ before an outcome is reported late, at the batch's end. */
const skew = 3000

interface Extras<E> extends Pick<Change, "add" | "keepsPlace"> {
  readonly cause?: E | undefined
}

export class Tally<E> {
  readonly log: OutcomeLog<E>
  /** Opens whenever there may be room for another item, or the batch may have ended. */
  readonly changed = Effect.unsafeMakeLatch()
  private current: Record<State, number>
  /** The ids that have been logged, where other processes end items too. */
  private readonly logged: Set<number> | undefined

  constructor(
    private readonly book: Book,
    private readonly clock: Clock,
    counts: Counts,
    private readonly onEnded: (entry: Entry) => void,
    /** The ids of the items that ended in earlier runs, if items that other processes end are to be logged. */
    earlier: Iterable<number> | undefined,
  ) {
    this.current = { ...counts }
    this.log = new OutcomeLog(book)
    this.logged = earlier && new Set(earlier)
  }

  get counts(): Counts {
    return this.current
  }

  /** Commits what an event does to an item, and gives the new entry, unless someone else has written it. */
  tryApply(
    before: Entry,
    event: Event,
    { add, cause, keepsPlace }: Extras<E> = {},
  ): Effect.Effect<Option.Option<Entry>, StoreError> {
    const set = after(before, event, this.clock.unsafeCurrentTimeMillis())
    return Effect.map(this.book.record({ entry: before, set, add, keepsPlace }), (recorded) => {
      if (Option.isNone(recorded)) return Option.none()
      const { added, entry } = recorded.value
      this.current[before.state]--
      this.current[entry.state]++
      this.current.queued += added
      if (hasEnded(entry)) {
        this.onEnded(entry)
        if (hasEnded(before)) this.logged?.delete(entry.id)
        this.push(entry, cause)
      } else this.logged?.delete(entry.id)
      this.changed.unsafeOpen()
      return Option.some(entry)
    })
  }

  /** The same, for a step. If someone else has written the entry, the step begins again. */
  apply(before: Entry, event: Event, extras?: Extras<E>): Effect.Effect<Entry, StoreError> {
    return Effect.flatMap(this.tryApply(before, event, extras), (entry) =>
      Option.isSome(entry) ? Effect.succeed(entry.value) : postpone(),
    )
  }

  /** Reads the counts again, after writes that did not pass through `apply`. */
  readonly recount: Effect.Effect<void, StoreError> = Effect.suspend(() =>
    Effect.map(this.book.counts, (counts) => void (this.current = { ...counts })),
  )

  added(count: number): void {
    this.current.queued += count
    this.changed.unsafeOpen()
  }

  /** Logs the items that other processes have ended since about `time`. */
  catchUp(time: number): Effect.Effect<void, StoreError> {
    const { book, logged } = this
    if (logged === undefined) return Effect.void
    return Effect.flatMap(book.endedSince(time - skew), (ids) =>
      Effect.forEach(
        Arr.chunksOf(
          ids.filter((id) => !logged.has(id)),
          100,
        ),
        (ids) =>
          Effect.map(book.find({ ids }), (found) =>
            found
              .toSorted((a, b) => a.endedAt! - b.endedAt!)
              .filter(hasEnded)
              .forEach((entry) => this.push(entry)),
          ),
        { discard: true },
      ),
    )
  }

  private push(entry: Entry, cause?: E): void {
    if (this.logged?.has(entry.id)) return
    this.logged?.add(entry.id)
    this.log.push({ entry, cause })
  }
}
