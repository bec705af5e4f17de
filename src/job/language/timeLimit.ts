/** The time limit on work that JSONata cannot look into: a regular expression's match, or `$css`. */
import { watchdog } from "../../text/watchdog.js"
import { unworkable } from "./Unworkable.js"

export const inTime = <A>(what: string, seconds: number, work: () => A): A =>
  watchdog(seconds, work, () => unworkable(`${what} ran for longer than the limit of ${seconds} s`))

const mostMatches = 1_000_000

/**
 * A server's text can make an innocent pattern backtrack for hours. Timing a match starts a thread, which costs a
 * thousand plain matches, so those that cannot take long go untimed, and a text's matches are found many at a time.
 */
export class TimedRegExp extends RegExp {
  /** On a text up to this long, trying every way to match is quick. */
  private readonly harmless: number
  private text = ""
  /** Matches in `text`, by the position from which the search began. */
  private readonly ahead = new Map<number, RegExpExecArray | null>()
  private matches = 0

  constructor(pattern: RegExp) {
    super(pattern)
    const plain = pattern.source.replace(/\\[^]|\[(?:\\[^]|[^\]])*\]/g, "x").replaceAll("(?", "(")
    const count = (signs: RegExp): number => plain.match(signs)?.length ?? 0
    const repeatsGroup = /\)[*+{]/.test(plain)
    this.harmless = repeatsGroup ? -1 : (1e8 / 2 ** count(/[?|]/g)) ** (1 / (1 + count(/[*+{]/g))) - 1
  }

  override exec(text: string): RegExpExecArray | null {
    const from = this.lastIndex
    this.matches = from === 0 ? 0 : this.matches + 1
    if (this.matches > mostMatches) throw unworkable("a pattern matches more than the limit of 1,000,000 times")
    if (text.length <= this.harmless) return super.exec(text)
    if (from === 0 || text !== this.text || !this.ahead.has(from)) this.lookAhead(text)
    const match = this.ahead.get(from)!
    this.lastIndex = match === null ? 0 : match.index + match[0].length
    return match
  }

  /** Finds as many further matches as have been asked for so far. */
  private lookAhead(text: string): void {
    this.text = text
    this.ahead.clear()
    inTime("a pattern", 5, () => {
      do this.ahead.set(this.lastIndex, super.exec(text))
      while (this.lastIndex > 0 && !this.ahead.has(this.lastIndex) && this.ahead.size < Math.min(this.matches, 1000))
    })
  }
}
