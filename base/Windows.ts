/**
 * The arithmetic of sliding rate windows. It has no clock: callers pass the time.
 *
 * A server counts a request when it arrives, which we cannot see: it is some time between the send and the reply.
 * So a claim holds its place until the reply, or until `margin` after the send if that is sooner, and ages from then.
 */
import { Fifo } from "./Fifo.js"

/** At most `limit` in any span of `millis`. */
export interface Window {
  readonly limit: number
  readonly millis: number
}

export interface Claim {
  readonly cost: number
  /** The latest time at which it will be counted. Unknown until it has been sent. */
  latest: number
  counted: boolean
}

interface Log extends Window {
  readonly entries: Fifo<{ readonly time: number; readonly cost: number }>
  used: number
}

export class Windows {
  private readonly logs: ReadonlyArray<Log>
  private readonly inFlight = new Fifo<Claim>()
  private uncounted = 0

  constructor(
    windows: ReadonlyArray<Window>,
    private readonly margin: number,
  ) {
    this.logs = windows.map((window) => ({ ...window, entries: new Fifo(), used: 0 }))
  }

  /** How long to wait before asking again, or 0 if `cost` fits now. */
  wait(now: number, cost: number): number {
    this.catchUp(now)
    let longest = 0
    for (const log of this.logs) {
      const { entries, limit, millis } = log
      while (entries.size > 0 && entries.at(0)!.time + millis <= now) log.used -= entries.shift()!.cost
      let excess = log.used + this.uncounted + cost - limit
      for (let index = 0; excess > 0; index++) {
        const entry = entries.at(index)
        // Past the log's end, room must come from a claim that is counted now at the earliest.
        longest = Math.max(longest, (entry?.time ?? now) + millis - now)
        excess -= entry?.cost ?? Infinity
      }
    }
    return longest
  }

  /** Takes room that `wait` has just found. */
  claim(cost: number): Claim {
    this.uncounted += cost
    return { cost, latest: Infinity, counted: false }
  }

  sent(claim: Claim, now: number): void {
    if (claim.latest !== Infinity) return
    claim.latest = now + this.margin
    this.inFlight.push(claim)
  }

  /** The reply has come, or never will. */
  settle(claim: Claim, now: number): void {
    this.catchUp(now)
    this.count(claim, now)
  }

  /** Gives back room that was never used. */
  release(claim: Claim): void {
    if (!claim.counted) this.uncounted -= claim.cost
    claim.counted = true
  }

  /** Counts use from before this object existed. Call it in order of time, before anything else. */
  recall(time: number, cost: number): void {
    this.count(this.claim(cost), time)
  }

  private catchUp(now: number): void {
    for (
      let claim = this.inFlight.at(0);
      claim && (claim.counted || claim.latest <= now);
      claim = this.inFlight.at(0)
    ) {
      this.count(claim, claim.latest)
      this.inFlight.shift()
    }
  }

  private count(claim: Claim, time: number): void {
    if (claim.counted) return
    claim.counted = true
    this.uncounted -= claim.cost
    const entry = { time, cost: claim.cost }
    for (const log of this.logs) {
      log.entries.push(entry)
      log.used += claim.cost
    }
  }
}
