/** Keeps count of a running batch: its states, and the items that have ended. */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { StoreError } from "../../../services/Database.js"
import type { Book, Change, Counts, Entry, State } from "../../../services/Ledger.js"
import { hasEnded } from "../Outcome.js"
import { abandon } from "./Brake.js"
import { OutcomeLog } from "./OutcomeLog.js"

/** How far the clocks of two machines may differ before an outcome is reported late, at the batch's end. */
const skew = 3000

export class Tally<E> {
  readonly log: OutcomeLog<E>
  /** Opens whenever there may be room for another item, or the batch may have ended. */
  readonly changed = Effect.unsafeMakeLatch()
  private current: Record<State, number>
  /** The ids that have been logged, where other processes end items too. */
  private readonly logged: Set<number> | undefined

  constructor(
    private readonly book: Book,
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

  readonly record = (change: Change, cause?: E): Effect.Effect<Entry, StoreError> =>
    Effect.flatMap(this.book.record(change), (recorded) => {
      if (Option.isNone(recorded)) return abandon
      const { added, entry } = recorded.value
      this.current[change.entry.state]--
      this.current[entry.state]++
      this.current.queued += added
      if (hasEnded(entry)) {
        this.onEnded(entry)
        this.push(entry, cause)
      }
      this.changed.unsafeOpen()
      return Effect.succeed(entry)
    })

  /** Reads the counts again, after writes that did not pass through `record`. */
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
