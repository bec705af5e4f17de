/** How many jobs may run at once, and who is next. It has no clock. */
import type { Entry } from "../../../services/Ledger.js"
import { savedError } from "../Outcome.js"
import type { Memo } from "./Run.js"

const leastLife = 5000

export class Places {
  /** `limits.jobs`, or fewer while the server takes fewer. */
  jobs: number
  /** The greatest age, in milliseconds, at which a job was seen to be running. */
  longest = 0
  /** Items that stepped aside and are due again. They come before those that have not begun. */
  readonly standby = new Map<string, Memo>()
  /** Whether a chosen item waits for room that only the end of other items' jobs can make. */
  needsOthers = false
  private finished = 0
  private stride = 1

  constructor(private readonly most: number) {
    this.jobs = most
  }

  /** The server has turned a job away while so many others were running. */
  shrink(running: number): void {
    this.jobs = Math.max(1, Math.min(this.jobs, running))
    this.finished = 0
    this.stride = 1
  }

  /** A job has finished. After many, the server is offered more, in case its limit has risen. */
  grow(): void {
    if (this.jobs === this.most || ++this.finished < Math.max(20, 2 * this.jobs)) return
    this.jobs = Math.min(this.most, this.jobs + this.stride)
    this.finished = 0
    this.stride *= 2
  }

  /** Until when a job that can no longer be watched is taken to be running. */
  busyUntil(entry: Entry): number {
    const began = savedError(entry)?.job === "unknown" ? entry.endedAt : entry.submittedAt
    return (began ?? 0) + Math.max(leastLife, 1.5 * this.longest)
  }
}
