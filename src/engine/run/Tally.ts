/** Keeps count of a running batch: its states, and the items that have ended. */
import * as Arr from "effect/Array"
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { StoreError } from "../../../services/Database.js"
import type { Alike, Book, Change, Counts, Entry, Progress, State } from "../../../services/Ledger.js"
import { postpone } from "../../request/Terms.js"
import { after, type Event } from "../Lifecycle.js"
import { hasEnded } from "../Outcome.js"
import { OutcomeLog } from "./OutcomeLog.js"
import { Watchers } from "./Watchers.js"

/** How far the clocks of two machines may differ before an outcome is reported late, at the batch's end. */
const skew = 3000

interface Extras<E> extends Pick<Change, "add" | "keepsPlace"> {
  readonly cause?: E | undefined
}

export class Tally<E> {
  readonly log: OutcomeLog<E>
  readonly watchers = new Watchers<E>()
  /** Whether items may have been counted twice, or counted and then rolled back. */
  private isDoubtful = true
  private readonly writes = { begun: 0, ended: 0 }
  private current: Record<State, number>
  /** The ids that have been logged, where other processes end items too. */
  private readonly logged: Set<number> | undefined

  constructor(
    private readonly book: Book,
    private readonly clock: Clock,
    counts: Counts,
    private readonly onEnded: (entry: Entry) => void = () => {},
    /** The ids of the items that ended in earlier runs, if items that other processes end are to be logged. */
    earlier?: Iterable<number>,
    /** Opens whenever there may be room for another item, or the batch may have ended. */
    readonly changed: Effect.Latch = Effect.unsafeMakeLatch(),
  ) {
    this.current = { ...counts }
    this.log = new OutcomeLog(book)
    this.logged = earlier && new Set(earlier)
  }

  get counts(): Counts {
    return this.current
  }

  /** Commits what an event does to an item, and gives the new entry, unless someone else has written it. */
  tryApply(before: Entry, event: Event, extras?: Extras<E>): Effect.Effect<Option.Option<Entry>, StoreError> {
    return this.commit(before, event, extras, Effect.succeedSome, () => Effect.succeedNone)
  }

  /** The same, for a step. If someone else has written the entry, the step begins again. */
  apply(before: Entry, event: Event, extras?: Extras<E>): Effect.Effect<Entry, StoreError> {
    return this.commit(before, event, extras, Effect.succeed, postpone)
  }

  /** Commits changes to the rows of packs together, and gives each entry that was written. */
  recordAll(
    changes: ReadonlyArray<Pick<Change, "entry" | "set">>,
  ): Effect.Effect<ReadonlyArray<Entry | undefined>, StoreError> {
    if (changes.length === 0) return Effect.succeed([])
    const { book } = this
    const one = (change: Change) =>
      Effect.map(book.record(change), (recorded) => Option.getOrUndefined(recorded)?.entry)
    this.writes.begun++
    return Effect.tap(
      book.recordAll?.(changes) ?? Effect.forEach(changes, one, { concurrency: "unbounded" }),
      (written) => {
        this.writes.ended++
        written.forEach((entry, index) => entry && this.count(changes[index]!.entry, entry))
      },
    )
  }

  /** Commits one change to rows that are alike, as far as the book can, and gives the ids of those that were written. */
  recordAlike(
    which: Alike,
    set: Partial<Progress> & { readonly state: "submitting" | "waiting" },
  ): Effect.Effect<ReadonlySet<number>, StoreError> {
    return Effect.gen(this, function* () {
      const { book, watchers } = this
      if (book.alike === undefined) return new Set()
      this.writes.begun++
      const ids = new Set(yield* book.alike.record(which, set))
      this.writes.ended++
      this.current[which.state] -= ids.size
      this.current[set.state] += ids.size
      for (const id of ids) this.logged?.delete(id)
      this.changed.unsafeOpen()
      const { keys } = watchers
      if (keys.length > 0)
        for (const entry of yield* book.find({ keys })) if (ids.has(entry.id)) watchers.tell({ entry })
      return ids
    })
  }

  /** Reads the counts again, after writes that did not pass through `apply`. */
  readonly recount: Effect.Effect<void, StoreError> = Effect.suspend(() => {
    const { ended } = this.writes
    this.isDoubtful = false
    return Effect.map(this.book.counts, (counts) => {
      this.current = { ...counts }
      // A write that overlaps the reading may be counted twice, or not at all.
      this.isDoubtful ||= this.writes.begun !== ended
    })
  })

  /** For when no item could be admitted: if some are said to be queued while nothing else goes on, they are counted. */
  readonly settle: Effect.Effect<void, StoreError> = Effect.suspend(() => {
    const { queued, submitting, waiting } = this.current
    const isStill = submitting + waiting === 0 && this.writes.begun === this.writes.ended
    return this.isDoubtful && queued !== 0 && isStill ? this.recount : Effect.void
  })

  added(count: number): void {
    this.current.queued += count
    this.isDoubtful = true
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

  private commit<A>(
    before: Entry,
    event: Event,
    { add, cause, keepsPlace }: Extras<E> = {},
    onWritten: (entry: Entry) => Effect.Effect<A>,
    onMissed: () => Effect.Effect<A>,
  ): Effect.Effect<A, StoreError> {
    const set = after(before, event, this.clock.unsafeCurrentTimeMillis())
    this.writes.begun++
    return Effect.flatMap(this.book.record({ entry: before, set, add, keepsPlace }), (recorded) => {
      this.writes.ended++
      if (Option.isNone(recorded)) return onMissed()
      const { added, entry } = recorded.value
      this.current.queued += added
      this.count(before, entry, cause)
      return onWritten(entry)
    })
  }

  private count(before: Entry, entry: Entry, cause?: E): void {
    this.current[before.state]--
    this.current[entry.state]++
    if (hasEnded(entry)) {
      this.onEnded(entry)
      if (hasEnded(before)) this.logged?.delete(entry.id)
      this.push(entry, cause)
    } else this.logged?.delete(entry.id)
    this.watchers.tell({ entry, cause })
    this.changed.unsafeOpen()
  }

  private push(entry: Entry, cause?: E): void {
    if (this.logged?.has(entry.id)) return
    this.logged?.add(entry.id)
    this.log.push({ entry, cause })
  }
}
