/** The items whose job is being looked for, and when each is due for a look. It has no clock. */
import * as Effect from "effect/Effect"

export class Doubts {
  readonly due = new Map<string, number>()
  /** Open while there are any. */
  readonly any = Effect.unsafeMakeLatch()

  /** Gives the time of its next look. */
  add(key: string, now: number): number {
    if (!this.due.has(key)) this.due.set(key, now)
    this.any.unsafeOpen()
    return this.due.get(key)!
  }

  delete(key: string): void {
    this.due.delete(key)
    if (this.due.size === 0) this.any.unsafeClose()
  }
}
