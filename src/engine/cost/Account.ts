/** What a batch has spent, and whether its limits allow more. It has no clock and no store. */
import type { Window } from "../../../services/Budget.js"
import type { Entry } from "../../../services/Ledger.js"
import { isOrdered, phaseOf } from "../Lifecycle.js"

export interface Limits {
  readonly rate: ReadonlyArray<Window>
  readonly waiting: number
  readonly total: number
}

/** The cost of a job that is about to start, or has not been seen to end. */
interface Stake {
  readonly cost: number
  /** The entry as it was, by which to tell later whether a job has started since. */
  readonly digest: string
  readonly since: number | null
  readonly ordered: boolean
  /** Whether its job has started, and has been counted towards the rate. */
  started: boolean
  /** It is for the repeat of a submit whose cost is in the total already. */
  readonly prepaid?: true | undefined
  renewals?: number | undefined
}

type Payment = [at: number, cost: number]

interface Saved {
  readonly settled: number
  readonly stakes: ReadonlyArray<readonly [string, Stake]>
  readonly recent: ReadonlyArray<readonly [millis: number, Array<Payment>]>
}

export type Obstacle = { readonly limit: "total" | "waiting" } | { readonly limit: "rate"; readonly until?: number }

/** Sums of decimal fractions are not exact: three times 0.1 must fit into 0.3. */
export const fits = (cost: number, limit: number): boolean => cost <= limit * (1 + 1e-12)

/** The most that one job may cost, and the limit that says so. */
export const ceilingOf = ({ rate, waiting }: Limits): { readonly most: number; readonly name: string } => {
  const most = Math.min(waiting, ...rate.map(({ limit }) => limit))
  return { most, name: most === waiting ? "costWaiting" : "costRate" }
}

const sum = (costs: Iterable<number>): number => Array.from(costs).reduce((all, cost) => all + cost, 0)

const owed = ({ cost, prepaid }: Stake): number => (prepaid ? 0 : cost)

/** Payments are gathered in this many parts of a window, so that the account stays small. */
const parts = 100

export class Account {
  private settled: number
  private readonly stakes: Map<string, Stake>
  private readonly recent: Map<number, Array<Payment>>

  constructor(
    private readonly limits: Limits,
    text?: string,
  ) {
    const saved: Saved = text === undefined ? { settled: 0, stakes: [], recent: [] } : (JSON.parse(text) as Saved)
    this.settled = saved.settled
    this.stakes = new Map(saved.stakes)
    const recent = new Map(saved.recent)
    this.recent = new Map(limits.rate.map(({ millis }) => [millis, recent.get(millis) ?? []]))
  }

  get text(): string {
    return JSON.stringify({ settled: this.settled, stakes: [...this.stakes], recent: [...this.recent] } satisfies Saved)
  }

  get keys(): ReadonlyArray<string> {
    return [...this.stakes.keys()]
  }

  get waiting(): number {
    return sum(Array.from(this.stakes.values(), ({ cost }) => cost))
  }

  get total(): number {
    return this.settled + sum(Array.from(this.stakes.values(), owed))
  }

  /** Whether every stake has become a job, so that none is about to come back. */
  get isFirm(): boolean {
    return [...this.stakes.values()].every(({ started }) => started)
  }

  /** Whether its next submit is provided for. */
  covers(entry: Entry): boolean {
    const stake = this.stakes.get(entry.key)
    return stake !== undefined && !stake.started && !isSpent(stake, entry)
  }

  has(key: string): boolean {
    return this.stakes.has(key)
  }

  /** `repeated` is the key of an entry whose submit may have started this same job. */
  obstacle(cost: number, now: number, repeated?: string): Obstacle | undefined {
    const { rate, total, waiting } = this.limits
    const held = repeated === undefined ? 0 : (this.stakes.get(repeated)?.cost ?? 0)
    if (repeated === undefined && !fits(this.total + cost, total)) return { limit: "total" }
    // Under a limit that has been lowered, repeats would wait for each other.
    if ((held === 0 || cost > held) && !fits(this.waiting - held + cost, waiting)) return { limit: "waiting" }
    const coming =
      cost + sum(Array.from(this.stakes, ([key, stake]) => (stake.started || key === repeated ? 0 : stake.cost)))
    let until = now
    for (const { limit, millis } of rate) {
      if (!fits(coming, limit)) return { limit: "rate" }
      let load = coming
      const last = this.recent.get(millis)!.findLast(([, paid]) => !fits((load += paid), limit))
      if (last) until = Math.max(until, last[0] + millis)
    }
    return until > now ? { limit: "rate", until } : undefined
  }

  stake(entry: Entry, cost: number): void {
    const since = entry.state === "queued" ? entry.submittedAt : null
    const prepaid = phaseOf(entry) === "repeating" || undefined
    if (prepaid) this.settle(entry.key)
    this.stakes.set(entry.key, {
      cost,
      digest: entry.digest,
      since,
      ordered: isOrdered(entry),
      started: false,
      prepaid,
    })
  }

  /** For a job that no stake was made for. */
  add(cost: number): void {
    this.settled += cost
  }

  /** Changes the account's text, so that a refund which was decided before cannot be written. */
  renew(key: string): void {
    const stake = this.stakes.get(key)!
    stake.renewals = (stake.renewals ?? 0) + 1
  }

  /** Its job never started, or did none of the work. */
  refund(key: string): void {
    this.stakes.delete(key)
  }

  /** Brings a stake up to date with its entry. Where it cannot be known whether a job started, one did. */
  review(key: string, entry: Entry | undefined, now: number, busyUntil: (entry: Entry) => number): void {
    const stake = this.stakes.get(key)
    if (stake === undefined) return
    const phase = entry?.digest === stake.digest ? phaseOf(entry) : undefined
    if (entry && phase) {
      if (phase === "sending" || phase === "doubted" || phase === "repeating") return
      // A job that was counted while in doubt has turned out not to exist. The next must wait for the rate anew.
      if (phase === "queued" && !isSpent(stake, entry)) return stake.started ? this.refund(key) : undefined
      if (phase === "dead" && entry.submittedAt === stake.since) return this.refund(key)
    }
    // A submit may arrive after it was doubted, so a job counts from when it was known.
    if (!stake.started) this.pay((entry?.submittedAt === stake.since ? null : entry?.waitingSince) ?? now, stake, now)
    const isOver = phase === undefined || phase === "queued" || phase === "done" || phase === "dead"
    if (!isOver && (entry!.state === "waiting" || busyUntil(entry!) > now)) return
    this.settle(key)
  }

  private settle(key: string): void {
    const stake = this.stakes.get(key)
    if (stake) this.settled += owed(stake)
    this.stakes.delete(key)
  }

  private pay(at: number, stake: Stake, now: number): void {
    stake.started = true
    for (const [millis, payments] of this.recent) {
      const part = Math.ceil(millis / parts)
      const kept = payments.filter(([time]) => time + millis > now)
      const near = kept.find(([time]) => Math.floor(time / part) === Math.floor(at / part))
      if (near) near.splice(0, 2, Math.max(near[0], at), near[1] + stake.cost)
      else kept.push([at, stake.cost])
      this.recent.set(
        millis,
        kept.sort(([a], [b]) => a - b),
      )
    }
  }
}

/** Whether a queued entry has had the job that the stake was for, or may have. */
const isSpent = (stake: Stake, entry: Entry): boolean =>
  entry.digest !== stake.digest || entry.submittedAt !== stake.since || (isOrdered(entry) && !stake.ordered)
