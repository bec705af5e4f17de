/**
 * Keeps a batch within its cost limits, over all runs and workers. The account is one note, which is replaced only as it
 * was read. A cost is staked there before anything is sent, and the entries tell later what became of it.
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Book, Entry, Notes } from "../../../services/Ledger.js"
import { isFree, phaseOf } from "../Lifecycle.js"
import type { StepFailed } from "../Operation.js"
import { Account, type Limits, type Obstacle } from "./Account.js"

const name = "spending"
export const unlimited: Limits = { rate: [], waiting: Infinity, total: Infinity }

/** In the unit of the operation's `cost`. */
export interface Spent {
  /** The cost of every job that has started, or may have. */
  readonly total: number
  /** The part of it whose jobs have not been seen to end. */
  readonly waiting: number
}

/** Gives nothing for a batch that has never had a cost or a cost limit. */
export const read = (notes: Notes): Effect.Effect<Spent | undefined, StoreError> =>
  Effect.map(notes.get(name), (text) => {
    if (Option.isNone(text)) return undefined
    const { total, waiting } = new Account(unlimited, text.value)
    return { total, waiting }
  })

export interface Parts {
  readonly book: Book
  readonly shared: boolean
  readonly limits: Limits
  readonly costOf: (entry: Entry) => Effect.Effect<number, StepFailed>
  /** What a job cost that was started before there was an account. */
  readonly pastCostOf: (entry: Entry) => Effect.Effect<number, StoreError>
  /** Until when a job that can no longer be watched is taken to be running. */
  readonly busyUntil: (entry: Entry) => number
  readonly now: () => number
}

interface Wish {
  readonly entry: Entry
  readonly cost: number
  answer?: { readonly refusal: Refusal | undefined }
}

/** `isFinal`: the total is reached, and no stake is about to come back. */
export type Refusal = Obstacle & { readonly isFinal: boolean; readonly since: number }

export class Spending {
  readonly costOf: Parts["costOf"]
  /** As this run last saw it. */
  spent: Spent | undefined
  private readonly turn = Effect.unsafeMakeSemaphore(1)
  private readonly wishes = new Set<Wish>()
  /** The keys whose stakes this run has made or taken over. */
  private readonly own = new Set<string>()
  /** The first entry that the total refused. Those after it wait, so that the batch stops at one place. */
  private barrier: Entry | undefined
  private refusedSince: number | undefined
  private reviewAt = 0

  constructor(private readonly parts: Parts) {
    this.costOf = parts.costOf
  }

  /** Stakes the cost of an entry's next job, or says what is in the way. Concurrent calls share a commit. */
  reserve(entry: Entry, cost: number): Effect.Effect<Refusal | undefined, StoreError> {
    const wish: Wish = { entry, cost }
    return Effect.suspend(() => {
      this.wishes.add(wish)
      return this.turn.withPermits(1)(Effect.suspend(() => (wish.answer ? Effect.void : this.grantAll())))
    }).pipe(
      Effect.ensuring(Effect.sync(() => this.wishes.delete(wish))),
      Effect.map(() => wish.answer!.refusal),
    )
  }

  /**
   * Tells whether a submit that has been committed still has its stake, which another worker that had the same task may
   * have taken back while the entry was queued. From now on none can.
   */
  confirm(queued: Entry): Effect.Effect<boolean, StoreError> {
    if (!this.parts.shared) return Effect.succeed(true)
    return Effect.matchEffect(this.costOf(queued), {
      onFailure: () => Effect.succeed(false),
      onSuccess: (cost) => Effect.map(this.reserve(queued, cost), (refusal) => refusal === undefined),
    })
  }

  /** The server has turned its job away, and charged nothing. */
  refund(key: string): Effect.Effect<void, StoreError> {
    return this.inTurn((account) => Effect.sync(() => account.refund(key)))
  }

  /** A step is over. If its entry is still queued, the stake is taken back. */
  release(key: string): Effect.Effect<void, StoreError> {
    return this.parts.book.get(key).pipe(
      Effect.flatMap((found) =>
        Option.exists(found, ({ state }) => state === "queued")
          ? this.inTurn((account) => this.review(account, (other) => other === key))
          : Effect.void,
      ),
      Effect.map(() => void this.own.delete(key)),
    )
  }

  /** Brings the account up to date while no step is under way. With `all`, no other worker can hold a stake. */
  tidy(all: boolean): Effect.Effect<void, StoreError> {
    return this.inTurn((account) => this.review(account, (key) => all || this.own.has(key)))
  }

  /** What is left of the total, once these entries have been provided for. */
  left(planned: ReadonlyArray<readonly [key: string, cost: number]>): Effect.Effect<number, StoreError> {
    return this.inTurn((account) =>
      Effect.map(this.review(account), () =>
        planned.reduce(
          (left, [key, cost]) => left - (account.has(key) ? 0 : cost),
          this.parts.limits.total - account.total,
        ),
      ),
    )
  }

  private grantAll(): Effect.Effect<void, StoreError> {
    const wishes = [...this.wishes].sort((a, b) => order(a.entry, b.entry))
    const { now } = this.parts
    const granting = (account: Account) =>
      Effect.gen(this, function* () {
        const refusals: Array<Refusal | undefined> = []
        let isReviewed = false
        for (const { cost, entry } of wishes) {
          const isCovered = account.covers(entry)
          const isDue = (): boolean =>
            account.has(entry.key) || account.keys.length >= this.reviewAt || !!this.obstacle(account, entry, cost)
          if (!isCovered && !isReviewed && isDue()) isReviewed = yield* Effect.as(this.review(account), true)
          const obstacle = isCovered ? undefined : this.obstacle(account, entry, cost)
          if (isCovered) account.renew(entry.key)
          else if (!obstacle) account.stake(entry, cost)
          if (obstacle?.limit === "total" && !(this.barrier && order(this.barrier, entry) < 0)) this.barrier = entry
          if (!obstacle && this.barrier?.key === entry.key) this.barrier = undefined
          this.refusedSince = obstacle ? (this.refusedSince ?? now()) : undefined
          const isFinal = obstacle?.limit === "total" && this.barrier?.key === entry.key && account.isFirm
          refusals.push(obstacle && { ...obstacle, isFinal, since: this.refusedSince! })
        }
        return refusals
      })
    return Effect.map(Effect.zipRight(this.checkBarrier, this.change(granting)), (refusals) =>
      wishes.forEach((wish, index) => {
        wish.answer = { refusal: refusals[index] }
        this.wishes.delete(wish)
        if (refusals[index] === undefined) this.own.add(wish.entry.key)
      }),
    )
  }

  /** It may have been submitted or given up by another worker, and then never comes here again. */
  private get checkBarrier(): Effect.Effect<void, StoreError> {
    if (this.barrier === undefined) return Effect.void
    return Effect.map(this.parts.book.get(this.barrier.key), (found) => {
      if (!Option.exists(found, ({ state }) => state === "queued")) this.barrier = undefined
    })
  }

  private obstacle(account: Account, entry: Entry, cost: number): Obstacle | undefined {
    if (phaseOf(entry) === "repeating") return account.obstacle(cost, this.parts.now(), entry.key)
    const isBehind = this.barrier !== undefined && order(this.barrier, entry) < 0 && !account.isFirm
    return isBehind ? { limit: "total" } : account.obstacle(cost, this.parts.now())
  }

  private review(account: Account, isIdle?: (key: string) => boolean): Effect.Effect<void, StoreError> {
    const { book, busyUntil, now } = this.parts
    const { keys } = account
    return Effect.map(book.find({ keys }), (found) => {
      const entries = new Map(found.map((entry) => [entry.key, entry]))
      for (const key of keys) {
        const entry = entries.get(key)
        account.review(key, entry, now(), busyUntil)
        if (entry && phaseOf(entry) === "queued" && isIdle?.(key)) account.refund(key)
      }
      this.reviewAt = 2 * account.keys.length + 32
    })
  }

  private inTurn<A>(edit: (account: Account) => Effect.Effect<A, StoreError>): Effect.Effect<A, StoreError> {
    return this.turn.withPermits(1)(this.change(edit))
  }

  private change<A>(edit: (account: Account) => Effect.Effect<A, StoreError>): Effect.Effect<A, StoreError> {
    const { book, limits } = this.parts
    const { notes } = book
    return Effect.gen(this, function* () {
      while (true) {
        const before = Option.getOrThrow(yield* notes.get(name))
        const account = new Account(limits, before)
        const result = yield* edit(account)
        const { text, total, waiting } = account
        this.spent = { total, waiting }
        if (text === before) return result
        if (notes.swap === undefined) return yield* Effect.as(notes.set(name, text), result)
        if (yield* notes.swap(name, before, text)) return result
      }
    })
  }
}

const order = (a: Entry, b: Entry): number => a.position - b.position || a.id - b.id

/** The account of a batch that has run without one: each entry that may have had a job has had one. */
const reckon = ({ book, busyUntil, limits, now, pastCostOf }: Parts): Effect.Effect<Account, StoreError> => {
  const account = new Account(limits)
  return Stream.fromIterable([
    "queued",
    "submitting",
    "waiting",
    "done",
    "failed",
    "cancelled",
    "unsure",
  ] as const).pipe(
    Stream.flatMap(book.entries),
    Stream.filter((entry) => !isFree(entry)),
    Stream.runForEach((entry) =>
      Effect.map(pastCostOf(entry), (cost) => {
        if (entry.state === "queued") return account.add(cost)
        account.stake(entry, cost)
        account.review(entry.key, entry, now(), busyUntil)
      }),
    ),
    Effect.as(account),
  )
}

/** Gives nothing unless an account is `wanted`, or the batch has one already. */
export const open = (parts: Parts, wanted: boolean): Effect.Effect<Spending | undefined, StoreError> =>
  Effect.gen(function* () {
    const { notes } = parts.book
    if (Option.isNone(yield* notes.get(name))) {
      if (!wanted) return undefined
      yield* notes.claim(name, (yield* reckon(parts)).text)
    }
    return new Spending(parts)
  })
