/** Makes packs of the queued rows as there is room for jobs. */
import type { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as Check from "../../../base/check.js"
import * as Eager from "../../../base/eager.js"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { fits, type Limits } from "../cost/Account.js"
import { given } from "../given.js"
import { removal } from "../intake/intake.js"
import { after, Event } from "../Lifecycle.js"
import type { Packing } from "../Pack.js"
import { maySubmit, type Run } from "../run/Run.js"
import { affordable, type Bin, Bins, type Bounds, type Candidate } from "./Bins.js"
import { boundsOf, measurer } from "./measure.js"
import type { Packs } from "./Packs.js"
import { labelOf, type Member, memberOf } from "./Roster.js"

/** Packs are made ahead of their submits, so that small ones are prepared side by side: about this many rows. */
const rowsAhead = 20_000

export interface Plan {
  readonly bounds: Bounds
  /** Milliseconds. */
  readonly linger: number
  readonly shared: boolean
  /** Whether more rows may still be added. */
  readonly expectsMore: () => boolean
}

export const planOf = (
  packing: Pick<Packing<never, never, never, never>, "bytes" | "linger" | "rows">,
  limits: Limits,
): Effect.Effect<Pick<Plan, "bounds" | "linger">, IllegalArgumentException> =>
  Effect.all({ bounds: boundsOf(packing, limits), linger: Check.millis("pack.linger", packing.linger ?? "5 seconds") })

export class Packer<Item, Result, E, R> {
  /** Open it whenever the counts may have changed. */
  readonly woken = Effect.unsafeMakeLatch()
  private number = 1
  private allowance: number
  /** How many rows were queued when none was found to pack. They are those that were not chosen. */
  private passedOver = 0
  private isPassing = false
  private mostQueued = 1

  constructor(
    private readonly run: Run<Item, Result, E, R>,
    private readonly packs: Packs<Item, Result, E, R>,
    private readonly plan: Plan,
  ) {
    this.allowance = run.items.limit
  }

  /** Whether more packs may come, from here or from another worker. */
  get expectsMore(): boolean {
    const { submitting, waiting } = this.run.items.tally.counts
    return this.isPassing || this.hasRows || (this.plan.shared && submitting + waiting > 0)
  }

  private get hasRows(): boolean {
    return this.allowance > 0 && this.run.items.tally.counts.queued > this.passedOver
  }

  private get hasRoom(): boolean {
    const { queued, submitting, waiting } = this.run.tally.counts
    return maySubmit(this.run) && queued < this.mostQueued && queued + submitting + waiting < this.run.places.jobs
  }

  /** Finishes what a crash has left half done. */
  readonly recover: Effect.Effect<void, StoreError> = Effect.gen(this, function* () {
    const known = Object.values(yield* this.packs.book.counts).reduce((sum, count) => sum + count)
    yield* this.catchUp(known + 1)
    yield* this.packs.repair
  })

  readonly work: Effect.Effect<never, StoreError> = Effect.gen(this, function* () {
    const { bounds, expectsMore, linger } = this.plan
    const { changed } = this.run.tally
    const isFull = (): boolean => !expectsMore() || this.run.items.tally.counts.queued >= bounds.rows
    yield* this.until(() => this.hasRows && this.hasRoom && this.packs.requeuing === 0)
    const isEarly = isFull() || Option.isSome(yield* Effect.timeoutOption(this.until(isFull), linger))
    this.isPassing = true
    yield* this.pass(isEarly && expectsMore())
    this.isPassing = false
    yield* changed.open
  }).pipe(Effect.forever)

  private until(holds: () => boolean): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.woken.unsafeClose()
      return holds() ? Effect.void : Effect.zipRight(this.woken.await, this.until(holds))
    })
  }

  /** Passes the packs that others have made or begun, and tells whether there were any. */
  private catchUp(from: number): Effect.Effect<boolean, StoreError> {
    return Effect.gen(this, function* () {
      for (let number = from; ; number++) {
        const added = yield* this.packs.roster.resume(number)
        this.number = Math.max(this.number, number)
        if (Option.isNone(added)) return number > from
        this.run.tally.added(added.value)
      }
    })
  }

  /** Reads the queue once. It ends early where what it has read may be out of date. */
  private pass(mayFill: boolean): Effect.Effect<void, StoreError> {
    return Effect.gen(this, function* () {
      const { book, only, tally } = this.run.items
      yield* this.catchUp(this.number)
      const { number } = this
      const { queued } = tally.counts
      const bins = new Bins<Candidate<Member>>(this.plan.bounds)
      const sort = yield* this.sorter(bins)
      let isEmpty = true
      const rest = Stream.suspend(() => Stream.fromIterable(mayFill && this.number > number ? [] : bins.rest))
      yield* book.entries("queued").pipe(
        Stream.filter(({ key }) => only?.has(key) ?? true),
        Stream.take(Math.min(this.allowance, Number.MAX_SAFE_INTEGER)),
        Stream.chunks,
        Stream.mapConcatEffect((rows) => {
          isEmpty &&= rows.length === 0
          return sort(rows)
        }),
        Stream.concat(rest),
        Stream.runForEachWhile((bin) => this.form(bin)),
      )
      if (!isEmpty) return void (this.passedOver = 0)
      yield* tally.recount
      this.passedOver = Math.min(queued, tally.counts.queued)
    })
  }

  /** Puts rows in bins, and gives those that are full. A row that fits no pack fails, and one that left the input goes. */
  private sorter(
    bins: Bins<Candidate<Member>>,
  ): Effect.Effect<
    (rows: Iterable<Entry>) => Effect.Effect<ReadonlyArray<Bin<Candidate<Member>>>, StoreError>,
    StoreError
  > {
    const { clock, codecs, items, settings } = this.run
    const measure = measurer(this.packs.packing, settings.cost)
    const change = (entry: Entry, event: Event) => ({
      entry,
      set: after(entry, event, clock.unsafeCurrentTimeMillis()),
    })
    return Effect.map(
      removal(items.book),
      (isRemoved) => (rows) =>
        Effect.gen(this, function* () {
          const full: Array<Bin<Candidate<Member>>> = []
          const refused = []
          const removed = []
          for (const row of rows) {
            if (isRemoved(row)) {
              removed.push(change(row, Event.Dropped()))
              continue
            }
            const item = given("pack", () => codecs.item.read(row.item))
            const measured = yield* Eager.catchAll(Eager.flatMap(item, measure), Effect.succeed)
            if ("bytes" in measured) full.push(...bins.put([memberOf(row), measured.cost], measured))
            else {
              const { message, step = "pack" } = measured
              refused.push(change(row, Event.Rejected({ remark: { step, message } })))
            }
          }
          yield* items.tally.recordAll([...refused, ...removed])
          this.allowance -= refused.length
          if (removed.length === 0) return full
          yield* items.book.prune(removed[0]!.entry.position - 1, removed.at(-1)!.entry.position + 1)
          yield* items.tally.recount
          return full
        }),
    )
  }

  /** Tells whether the bin became a pack, whole. */
  private form({ group, members: all }: Bin<Candidate<Member>>): Effect.Effect<boolean, StoreError> {
    return Effect.gen(this, function* () {
      const { settings, tally } = this.run
      yield* this.until(() => this.hasRoom)
      if (yield* this.catchUp(this.number)) return false

      const left = yield* this.budget
      const taken = affordable(all, left)
      const cost = taken.reduce((sum, [, cost]) => sum + cost, 0)
      const members = taken.map(([member]) => member)
      const { number } = this
      const { added, isOurs } = yield* this.packs.roster.form(number, { count: taken.length, cost, group }, members)
      this.number = Math.max(this.number, number + 1)
      if (isOurs) this.allowance -= taken.length
      const isLast = taken.length < all.length || !fits(cost, left)
      this.mostQueued = isLast ? 1 : Math.min(settings.limits.requests, Math.ceil(rowsAhead / taken.length))
      tally.added(added)
      return isOurs && taken.length === all.length
    })
  }

  private get budget(): Effect.Effect<number, StoreError> {
    const { book, settings, spending } = this.run
    if (spending === undefined || settings.cost.total === Infinity) return Effect.succeed(Infinity)
    return Effect.flatMap(Stream.runCollect(book.entries("queued")), (queued) =>
      spending.left(Array.from(queued, (pack) => [pack.key, labelOf(pack).cost])),
    )
  }
}
