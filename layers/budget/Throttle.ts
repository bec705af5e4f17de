/**
 * Finds the speed that a server allows, from refusals that carry no hint. It has no clock: callers pass the time.
 *
 * A refusal holds everything back, and single probes go out at growing intervals. When one gets through, the requests
 * before it show the limit: so many in such a time. We keep to that, and shorten the time little by little until the
 * next refusal. scripts/bench/throttle.ts measures the outcome.
 */

/** A request that was let through. Unless it is refused it counts as accepted, since only refusals are sure to be quick. */
export interface Pass {
  at: number
  /** How many refusals had been acted on by then. One from an earlier era is old news. */
  readonly era: number
  accepted: boolean
}

/** At most `count` requests in any span of `count * gap` milliseconds. */
interface Limit {
  readonly count: number
  gap: number
  /** The gap as it was found, before any speeding up. */
  readonly found: number
  /** Each request speeds up by this share times the number accepted in a row. */
  readonly eagerness: number
}

interface Hold {
  /** When the first and the latest of its refused requests were sent. */
  readonly first: number
  latest: number
  /** The limit that was being kept, if it has proved to be nearly right. */
  readonly proven: Limit | undefined
  /** By what share the next probe lengthens a proven span. */
  stretch: number
  until: number
}

/** The spans that probes try: a little more than those that servers commonly count in. Then one a minute. */
const spans = [10, 50, 200, 500, 1000, 2000, 5000, 15_000, 30_000, 60_000].map((span) => span * 1.02)
/** The first probe after a proven limit was refused tries a span this much longer. */
const firstStretch = 0.25
/** A probe that is not refused within this long plus so many times the last refusal's delay has got through. */
const patience = { millis: 50, delays: 3 }
/** A smaller or shorter window is kept as an even pace. */
const leastWindow = { count: 4, millis: 150 }
/** So many requests go singly at a window's start, since a leaky bucket looks like a window until the second. */
const singles = 2
/** A whole span proves a limit. Of a window this long so many requests do, which a drained bucket would not accept. */
const proof = { millis: 900, count: 6 }
/** A proven limit that is refused slows by at least this factor, and by at most that, since it may be an outage. */
const slowing = { least: 1.14, most: 3 }
/** A limit that rests on one measurement may be far too slow. Each correction makes it surer. */
const eagerness = { first: 0.007, fall: 12, least: 0.00006 }
/** The most that the speed grows by in a round trip, before a refusal can be heard of, and in a span. */
const speeding = { perTrip: 0.25, perSpan: 1 }
/** At this gap the limit is dropped. */
const leastGap = 0.1
/** Slowing down is in vain if so many times running it brings fewer than so many acceptances. */
const inVain = { times: 4, accepted: 30 }
/** The largest window that can be found. */
const remembered = 5000

const spanAfter = (millis: number): number => spans.find((span) => span > millis + 1) ?? millis + spans.at(-1)!

export class Throttle {
  /** Oldest first, without those refused. */
  private readonly passes: Array<Pass> = []
  /** How many of them came since the last hold. */
  private run = 0
  private era = 0
  private limit: Limit | undefined
  private hold: Hold | undefined
  /** Nothing else goes until this one's fate is known. */
  private probe: Pass | undefined
  private probeNext = false
  /** How long the last refusal took to come, and how long the last hold lasted. */
  private delay = 0
  private held = 0
  private vainTimes = 0

  get perSecond(): number | undefined {
    return this.limit && 1000 / this.limit.gap
  }

  /** Whether `wait` may give more than 0. */
  get active(): boolean {
    return this.holding || this.limit !== undefined || this.probe !== undefined || this.probeNext
  }

  /** Whether nothing has got through since a refusal. */
  get holding(): boolean {
    return this.hold !== undefined
  }

  /** The time from the first to the latest refusal of the present hold. */
  get refusingFor(): number {
    return this.hold ? this.hold.latest - this.hold.first : 0
  }

  /** When its next probe is overdue. */
  get holdsUntil(): number {
    return (this.hold?.until ?? 0) + patience.millis
  }

  /** How long to wait before asking again, or 0 to `send` now. */
  wait(now: number): number {
    const { delay, probe } = this
    if (probe) {
      if (!probe.accepted && now < probe.at + patience.millis + patience.delays * delay) return Math.max(1, delay / 8)
      this.probe = undefined
      if (this.hold) this.recover(this.hold, probe)
    }
    const { hold, limit } = this
    if (hold) return Math.max(0, hold.until - now)
    const oldest = limit && this.passes.at(-limit.count)
    return oldest ? Math.max(0, oldest.at + limit.count * limit.gap - now) : 0
  }

  send(now: number): Pass {
    const pass = { at: now, era: this.era, accepted: false }
    if (this.passes.push(pass) > 2 * remembered) this.passes.splice(0, remembered)
    if (this.hold || this.probeNext || this.opensWindow()) this.probe = pass
    this.probeNext = false
    this.run++
    if (this.limit && !this.hold) this.speedUp(this.limit)
    return pass
  }

  /** Connecting can take longer than a server's window, so a request counts from when it really left. */
  left(pass: Pass, now: number): void {
    pass.at = now
  }

  accept(pass: Pass): void {
    pass.accepted = true
  }

  refuse(pass: Pass, now: number): void {
    const { limit, passes } = this
    const index = passes.lastIndexOf(pass)
    if (index >= 0 && index >= passes.length - this.run) this.run--
    if (index >= 0) passes.splice(index, 1)
    this.delay = now - pass.at
    if (this.hold) this.hold.latest = Math.max(this.hold.latest, pass.at)
    if (pass.era < this.era) return
    this.era++
    this.probe = undefined

    const proven = limit && this.hasProved(limit) ? limit : undefined
    const hold = (this.hold ??= { first: pass.at, latest: pass.at, proven, stretch: firstStretch, until: now })
    const kept = hold.proven ? hold.proven.count * hold.proven.gap : 0
    const tried = kept + pass.at - hold.first
    // A window that fails at once has to be found anew, but the last hold has ruled out much shorter ones.
    const span = hold.proven
      ? Math.min(spanAfter(tried), tried * (1 + hold.stretch))
      : spanAfter(Math.max(tried, limit ? this.held / 4 : 0))
    hold.stretch *= 2
    hold.until = Math.max(now, hold.first - kept + span)
  }

  private hasProved(limit: Limit): boolean {
    const isLong = limit.count * limit.gap >= proof.millis
    return limit.eagerness < eagerness.first || this.run >= (isLong ? Math.min(limit.count, proof.count) : limit.count)
  }

  private opensWindow(): boolean {
    const { limit } = this
    // Where round trips are a good part of the window, waiting for two of them costs more than it saves.
    if (limit === undefined || limit.count === 1 || limit.count * limit.gap <= 2 * singles * this.delay) return false
    return this.run % limit.count < singles
  }

  /** Once a span, so that the requests which open a window test the speed of all that follow. */
  private speedUp(limit: Limit): void {
    if (this.run % limit.count !== 0) return
    const most = Math.min(speeding.perTrip * Math.min(1, limit.gap / this.delay) * limit.count, speeding.perSpan)
    limit.gap /= 1 + Math.min(most, limit.eagerness * this.run * limit.count)
    if (limit.gap < leastGap) this.limit = undefined
  }

  private recover(hold: Hold, probe: Pass): void {
    const accepted = this.run - 1
    // A probe that left late, because nothing was waiting, does not show that the server needed so long.
    const freeAt = Math.min(probe.at, hold.until + patience.millis)
    if (accepted > 0) this.limit = hold.proven ? this.corrected(hold.proven, hold, freeAt) : this.measured(hold, freeAt)
    this.hold = undefined
    this.held = freeAt - hold.first
    this.run = 1

    // Some servers refuse now and then at any speed. At gaps well within a round trip, jitter alone can do the same.
    if (accepted >= inVain.accepted) this.vainTimes = 0
    else if (hold.proven && hold.proven.gap > this.delay / 2 && ++this.vainTimes === inVain.times) {
      this.vainTimes = 0
      this.limit = undefined
      this.probeNext = true
    }
  }

  private measured(hold: Hold, freeAt: number): Limit {
    const { count, gap } = this.densest(hold, freeAt)
    const isWindow = count >= leastWindow.count && count * gap >= leastWindow.millis
    return { count: isWindow ? count : 1, gap, found: gap, eagerness: eagerness.first }
  }

  private corrected(limit: Limit, hold: Hold, freeAt: number): Limit {
    // At an even pace, a round trip of the hold was spent on hearing of the refusal, not on waiting for room.
    const seen =
      limit.count === 1
        ? this.densest(hold, Math.max(Math.min(freeAt, hold.latest + limit.gap), freeAt - this.delay)).gap
        : (freeAt - (this.passes.at(-1 - limit.count)?.at ?? freeAt)) / limit.count
    const gap = Math.min(Math.max(seen, limit.gap * slowing.least), limit.found * slowing.most)
    return {
      count: limit.count,
      gap,
      found: gap,
      eagerness: Math.max(eagerness.least, limit.eagerness / eagerness.fall),
    }
  }

  /** Of the stretches that begin in the run and last until `end`, the fullest. That is the one the server objected to. */
  private densest({ first }: Hold, end: number): { readonly count: number; readonly gap: number } {
    const longest = Math.min(this.run - 1, remembered, this.passes.length - 1)
    let fullest = { count: 1, gap: Infinity }
    for (let count = 1; count <= longest; count++) {
      const { at } = this.passes.at(-1 - count)!
      const gap = Math.max(leastGap, (end - at) / count)
      if (gap <= fullest.gap && (at <= first || count === longest)) fullest = { count, gap }
    }
    return fullest
  }
}
