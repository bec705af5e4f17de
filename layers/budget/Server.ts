/** What holds back the requests to one origin: its pauses, and the speed that its refusals have shown. */
import { Line } from "../../base/Line.js"
import type { Kind } from "../../services/Budget.js"
import { type Pass, Throttle } from "./Throttle.js"

/** Once requests have been refused for this long, it is worth finding out whether all kinds are. */
const lasting = 1000

/** Times are those of `steady`. */
export class Server {
  pausedUntil = 0
  throttle = new Throttle()
  /** Requests take turns here to be spaced out. */
  readonly line = new Line(1)
  private readonly lines = new Map<Kind, Line>()
  /** The kinds that have been refused in the present hold. */
  private readonly refused = new Set<Kind>()
  /** The kinds that were accepted while others were refused. They go unthrottled until they are refused themselves. */
  private readonly exempt = new Set<Kind>()
  private readonly trying = new Set<Kind>()

  pauseLeft(now: number): number {
    return Math.max(0, this.pausedUntil - now)
  }

  throttles(kind: Kind): boolean {
    return this.throttle.active && !this.exempt.has(kind)
  }

  holds(kind: Kind): boolean {
    return this.throttle.holding && !this.exempt.has(kind)
  }

  /** Where the requests of one kind wait during a hold. */
  lineOf(kind: Kind): Line {
    return this.lines.get(kind) ?? this.lines.set(kind, new Line(1)).get(kind)!
  }

  /** During a hold: how long a request is to wait before it asks again, or how it may go now. */
  duringHold(kind: Kind, now: number): number | "probe" | "trial" {
    if (this.trying.has(kind)) return 25
    const wait = this.throttle.wait(now)
    if (this.refused.has(kind)) return wait || "probe"
    if (this.throttle.refusingFor >= lasting) return (this.trying.add(kind), "trial")
    // A probe of another kind could be accepted for being another kind, which would be taken for the hold's end.
    const isAlone = [...this.refused].every((other) => this.lineOf(other).inside === 0)
    return wait || (isAlone && now > this.throttle.holdsUntil ? "probe" : 25)
  }

  /** A request of a kind that had not been refused has been answered, or never will be. */
  tried(kind: Kind, answer: "accepted" | "refused" | "throttled" | undefined): void {
    if (this.trying.delete(kind) && answer === "accepted") this.exempt.add(kind)
  }

  refuse(kind: Kind, pass: Pass | undefined, now: number): void {
    const { throttle } = this
    if (!throttle.holding) this.refused.clear()
    this.refused.add(kind)
    this.exempt.delete(kind)
    if (pass !== undefined || !throttle.holding) throttle.refuse(pass ?? throttle.send(now), now)
  }

  relent(): void {
    this.throttle = new Throttle()
    this.exempt.clear()
  }
}
