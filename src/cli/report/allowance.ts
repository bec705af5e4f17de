import type { Value } from "./data.js"

/** In characters. A browser opens a page of this size in seconds. */
const reserve = 16_000_000
const shared = 32_000_000
const [least, most] = [200, 1_000_000]

/**
 * Keeps the values of a report within a size that a browser can open. Each item brings its share, and what it leaves
 * goes to later ones, so values are only cut where they are large throughout.
 */
export class Allowance {
  private left = reserve
  private readonly share: number

  constructor(items: number) {
    this.share = shared / Math.max(1, items)
  }

  nextItem(): void {
    this.left += this.share
  }

  fit(text: string): Value {
    const room = Math.floor(Math.max(least, Math.min(most, this.left / 8)))
    this.left -= Math.min(room, text.length)
    return text.length <= room ? text : [text.slice(0, room), text.length]
  }
}
