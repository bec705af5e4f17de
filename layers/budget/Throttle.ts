/**
 * Finds the speed that a server allows, from refusals that carry no hint. It has no clock: callers pass the time.
 *
 * A refusal holds everything back, and single probes go out at growing intervals. When one is accepted, the rate at
 * which requests were accepted lately, hold included, is what the server allows. We go on a little below that, and
 * speed up again, slowly at first. The "refusals" benchmark measures the outcome.
 */
import { Fifo } from "../../patterns/internal/Fifo.js"

const headroom = 0.85
const longestHold = 60_000

export class Throttle {
  /** Requests a millisecond. */
  private rate = Infinity
  private next = 0
  private readonly accepted = new Fifo<number>()
  private episode: { readonly since: number; hold: number } | undefined
  private episodes = 0
  /** Requests sent before this say nothing about the present speed. */
  private changedAt = -Infinity
  /** Acceptances since the last episode. */
  private streak = 0
  private descent: { readonly from: number; steps: number } | undefined

  get perSecond(): number | undefined {
    return this.rate === Infinity ? undefined : this.rate * 1000
  }

  get active(): boolean {
    return this.episode !== undefined || this.rate !== Infinity
  }

  /** How long to wait before asking again, or 0 to go now. */
  take(now: number): number {
    if (now < this.next) return this.next - now
    // Timers are late by a millisecond or so, which the next request may make up for.
    this.next = this.episode ? now + this.episode.hold : Math.max(this.next, now - 2) + 1 / this.rate
    return 0
  }

  refuse(sentAt: number, now: number): void {
    if (sentAt < this.changedAt) return
    if (this.episode) this.episode.hold = Math.min(this.episode.hold * 2, longestHold)
    else this.episode = { since: now, hold: this.rate === Infinity ? 100 : Math.max(10, 1 / this.rate) }
    this.changedAt = now
    this.next = now + this.episode.hold
  }

  accept(sentAt: number, now: number): void {
    if (this.episode && sentAt >= this.changedAt) this.recover(this.episode.since, now)
    // The first estimate rests on one burst and may be far too low.
    else if (!this.episode) this.rate *= 1 + (this.episodes === 1 ? 0.05 : Math.min(0.05, 0.0003 * ++this.streak))
    if (this.rate > 1000) this.rate = Infinity
    this.accepted.push(now)
    if (this.accepted.size > 2000) this.accepted.shift()
  }

  private recover(since: number, now: number): void {
    const { accepted } = this
    const horizon = Math.max(1000, 2 * (now - since))
    let count = 0
    while (count < accepted.size && (count < 10 || accepted.at(accepted.size - 1 - count)! > now - horizon)) count++
    const span = now - (accepted.at(accepted.size - count) ?? since)
    this.rate = this.unlessInVain(headroom * Math.min(this.rate, Math.max(1, count) / Math.max(1, span)))
    this.next = now + 1 / this.rate
    this.episode = undefined
    this.episodes++
    this.streak = 0
  }

  /** Some servers refuse now and then at any speed. When slowing down has not helped several times running, undo it. */
  private unlessInVain(rate: number): number {
    if (this.descent === undefined || this.streak >= 25 || this.episodes === 1) this.descent = { from: rate, steps: 0 }
    else if (++this.descent.steps % 4 === 0) return Math.max(rate, this.descent.from)
    return rate
  }
}
