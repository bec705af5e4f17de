/** The health of one step's requests to one origin. It has no clock: callers pass the time. */
import type * as Effect from "effect/Effect"
import type { Kind, Permit } from "../../services/Budget.js"
import type { Verdict } from "./Verdict.js"

/** What a request is for. A `find` waits for the limits as a poll. */
export type Step = Kind | "find"

export type Condition = "up" | "failing" | "refusing" | "down"

export type Event = "accepted" | "refused" | "failed" | "blamed" | "cleared"

/** An event that a condition does not list leaves it as it is. */
export const transitions: { readonly [C in Condition]: { readonly [E in Event]?: Condition } } = {
  up: { failed: "failing", refused: "refusing" },
  failing: { accepted: "up", refused: "refusing", blamed: "down" },
  refusing: { accepted: "up", failed: "failing" },
  down: { accepted: "up", refused: "refusing", cleared: "failing" },
}

/** A harmless request, sent only to see how it is answered. */
export interface Control {
  readonly origin: string
  readonly send: (permit: Permit) => Effect.Effect<Verdict>
}

/** An item whose step has met failures or refusals. */
export interface Suspect {
  /** The tick of the latest. */
  tick: number
  count: number
  /** How often another request was accepted between two of them. */
  strikes: number
}

/** So many items in a row are a pattern. */
export const several = 3

/** Another worker may finish an item, which is then never forgotten here. */
const mostSuspects = 10_000
/** Failures that lie further apart are not one trouble. */
const apart = 30_000

export class Route {
  condition: Condition = "up"
  /** When it left `up`, by the clock and by the tick. */
  since = 0
  sinceTick = 0
  /** The latest failure or refusal. */
  verdict: Verdict | undefined
  words: () => string = () => ""
  heardAt = 0
  /** The tick at which the latest request that was accepted had left, or 0. */
  workedTick = 0
  /** The items that have failed since it last worked, except those that had been failing while it did. */
  readonly failing = new Set<string>()
  readonly suspects = new Map<string, Suspect>()
  /** Submits in a row that may have started a job which cannot be found. */
  doubts = 0
  /** A request that worked for an item which has since finished. */
  witness: Control | undefined
  /** Whether a control request has failed too. */
  confirmed = false
  /** Whether a submit that may cost money is worth a try. */
  worthATry = false
  /** Whether requests go singly until one is accepted, because of trouble elsewhere. */
  wary = false
  /** Whether some items are refused while others are not. */
  picky = false
  pausedUntil = 0
  nextTry = 0
  /** Until when a probe that is in flight is waited for. */
  probeUntil = 0

  constructor(
    readonly origin: string,
    readonly step: Step,
  ) {}

  on(event: Event): void {
    this.condition = transitions[this.condition][event] ?? this.condition
  }

  /** Whether it is down for all items, and not only for those that have failed. */
  get isWide(): boolean {
    return this.confirmed || this.failing.size >= several || this.verdict?.meaning === "unreachable"
  }

  /** The pause between probes grows with the trouble's age. */
  pauseAt(now: number): number {
    return Math.ceil(Math.min(30_000, Math.max(250, (now - this.since) / 4)))
  }

  /** A request that left at `tick` was accepted. */
  accept(tick: number): void {
    this.workedTick = Math.max(this.workedTick, tick)
    // One that left before the trouble began shows that failures are not all in a row, and no more.
    if (tick < this.sinceTick && this.condition === "down") return
    if (tick > this.sinceTick) this.doubts = 0
    this.failing.clear()
    this.confirmed = this.worthATry = this.wary = false
    this.nextTry = this.probeUntil = 0
    this.on("accepted")
  }

  /** A try has failed or was refused. Gives what is known of its item, if it has one. */
  note(key: string | undefined, verdict: Verdict, words: () => string, now: number, tick: number): Suspect | undefined {
    if (this.condition === "up" || (this.condition === "failing" && now - this.heardAt > apart)) {
      this.since = now
      this.sinceTick = tick
    }
    this.verdict = verdict
    this.words = words
    this.heardAt = now
    this.probeUntil = 0
    this.worthATry = false
    if (key === undefined) return undefined

    const suspect = this.suspects.get(key) ?? { tick, count: 0, strikes: 0 }
    if (this.workedTick > suspect.tick) suspect.strikes++
    suspect.tick = tick
    suspect.count++
    this.suspects.set(key, suspect)
    if (this.suspects.size > mostSuspects) this.suspects.delete(this.suspects.keys().next().value!)
    if (suspect.strikes === 0 && this.failing.size < mostSuspects) this.failing.add(key)
    return suspect
  }
}
