/** What a batch's polls have shown. It has no clock. */
import * as Arr from "effect/Array"
import * as Words from "../../text/Words.js"

/** So many unfinished jobs stand for all. */
const sampled = 64

export class Lookout {
  /** Whether this way of polling has ever been answered sensibly, in any run. */
  pollsWork = false
  private readonly replies = new Map<string, () => string>()

  constructor(private readonly onChange: () => void) {}

  pollWorked(): void {
    if (this.pollsWork) return
    this.pollsWork = true
    this.onChange()
  }

  sawPending(key: string, describe: (() => string) | undefined): void {
    if (describe === undefined) return
    this.replies.delete(key)
    this.replies.set(key, describe)
    if (this.replies.size > sampled) this.replies.delete(this.replies.keys().next().value!)
    this.onChange()
  }

  sawEnd(key: string): void {
    if (this.replies.delete(key)) this.onChange()
  }

  /** What the server says of most unfinished jobs. */
  get lastReply(): string | undefined {
    const replies = Array.from(this.replies, ([key, describe]) => ({ key, words: describe() }))
    const groups = Arr.groupBy(replies, ({ key, words }) => `=${Words.outline(words, key)}`)
    return Object.values(groups)
      .sort((a, b) => b.length - a.length)[0]
      ?.at(-1)?.words
  }
}
