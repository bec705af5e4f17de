/** Notices that items keep ending badly, which is a reason to pay for no more. Pure. */
import * as Words from "../text/Words.js"

export type Mischance =
  /** A submit failed in a way that is the same for any item: credentials, payment, a wrong address. */
  | "unsent"
  /** A submit was rejected, perhaps for its item's sake. */
  | "rejected"
  /** The server says that a job has failed. */
  | "failed"
  /** A job was paid for, and its result could not be had. */
  | "uncollected"

/** How many in a row stop the submits: with one message, and with any. With the default 100 jobs waiting, that is within 200. */
const limits: { readonly [M in Mischance]: { readonly alike: number; readonly any: number; readonly what: string } } = {
  unsent: { alike: 20, any: 20, what: "submits in a row failed" },
  rejected: { alike: 180, any: 180, what: "submits in a row failed" },
  failed: { alike: 100, any: 180, what: "jobs in a row failed" },
  uncollected: { alike: 20, any: 20, what: "results in a row could not be collected" },
}

interface Streak {
  readonly any: number
  readonly alike: number
  readonly outline: string
  readonly reason: string | undefined
}

export class Streaks {
  private readonly streaks = new Map<Mischance, Streak>()

  /** Why to submit no more. It stands until a success of the same kind ends the streak. */
  get reason(): string | undefined {
    for (const { reason } of this.streaks.values()) if (reason !== undefined) return reason
    return undefined
  }

  add(mischance: Mischance, key: string, message: string): void {
    const before = this.streaks.get(mischance)
    const limit = limits[mischance]
    const outline = Words.outline(message, key)
    const any = (before?.any ?? 0) + 1
    const alike = before?.outline === outline ? before.alike + 1 : 1
    const isOver = any >= limit.any || alike >= limit.alike
    const reason = before?.reason ?? (isOver ? `${any} ${limit.what}, the last with: ${message}` : undefined)
    this.streaks.set(mischance, { any, alike, outline, reason })
  }

  end(...mischances: ReadonlyArray<Mischance>): void {
    if (this.streaks.size > 0) for (const mischance of mischances) this.streaks.delete(mischance)
  }

  clear(): void {
    this.streaks.clear()
  }
}
