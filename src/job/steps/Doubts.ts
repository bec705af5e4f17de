/** Where Bide cannot tell whether a result is right, it says so once, with an example and the rule that would settle it. */
import * as Effect from "effect/Effect"
import { looksFailed, looksUnfinished } from "../../http/flaws.js"
import { isSignIn, isWebPage } from "../../http/signIn.js"
import type { View } from "../../http/View.js"
import * as Words from "../../text/Words.js"
import type { Client } from "../request/Client.js"
import type { Visit } from "../request/Visit.js"
import { mayBePage } from "./impostors.js"

/** So many items without a result are no coincidence. A shorter batch is judged at its end. */
const enough = 10

export class Doubts {
  private readonly raised = new Set<string>()
  /** The results that had no value, until one has. */
  private empty: { count: number; example: string } | undefined = { count: 0, example: "" }

  constructor(private readonly client: Client) {}

  /** Looks at a reply that was taken as final. */
  ofFinal(view: View): Effect.Effect<void> {
    const { poll, submit } = this.client.job
    if (poll === undefined) return Effect.void
    const start = "this item is called done, but"
    const example = (): string => `The reply was ${this.client.quote(view)}`
    const isNamed = (value: unknown): boolean =>
      [poll.done, poll.failed, submit.failed].some((rule) => rule?.source.includes(String(value)))

    const open = looksUnfinished(view)
    if (open && !isNamed(open.value)) {
      const rule = open.value === false ? open.source : `${open.source} = "…"`
      const remedy = poll.done
        ? `Check poll.done (\`${poll.done.source}\`), which might be ${rule}`
        : `To wait for the job, add a poll with its url and done: ${rule}. If there is nothing to wait for, write poll: false`
      return this.raise("unfinished", `${start} looks unfinished: ${open.says}. ${remedy}. ${example()}`)
    }
    const bad = (poll.failed ?? submit.failed) ? undefined : looksFailed(view)
    if (bad === undefined || isNamed(bad.value)) return Effect.void
    const remedy = `To fail such items, add ${poll.done ? "poll" : "submit"}.failed: ${bad.source} = ${JSON.stringify(bad.value)}`
    return this.raise("failed", `${start} looks failed: ${bad.says}. ${remedy}. ${example()}`)
  }

  ofFile(name: string, view: View): Effect.Effect<void> {
    if (mayBePage(name) || !isWebPage(view.reply)) return Effect.void
    const remedy = 'If that is wrong, add download.failed: $contains(text, "<html")'
    return this.raise("page", `files/${name} is a web page. ${remedy}. The reply was ${this.client.quote(view)}`)
  }

  /** Looks at a reply that is itself the result. */
  ofContent(view: View): Effect.Effect<void> {
    if (!isSignIn(view.reply)) return Effect.void
    const remedy = 'Check the credentials. To stop at such a page, add replies.halt: $contains(text, "<html")'
    const example = `The reply was ${this.client.quote(view)}`
    return this.raise(
      "signIn",
      `this item is called done, but its result looks like a sign-in page. ${remedy}. ${example}`,
    )
  }

  /** Takes each value of the `result` expression. */
  ofResult({ context }: Visit, view: View, value: unknown): Effect.Effect<void> {
    if (value !== undefined) this.empty = undefined
    if (this.empty === undefined) return Effect.void
    this.empty.example ||= `The reply for ${context!.key} was ${this.client.quote(view)}`
    return ++this.empty.count < enough ? Effect.void : this.atEnd
  }

  get atEnd(): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (!this.empty?.count) return Effect.void
      const { count, example } = this.empty
      const problem = `result (\`${this.client.job.result!.source}\`) has no value for any item so far (${Words.count(count, "item")})`
      return this.raise("empty", `${problem}. Correct it, and --refetch applies it to items that are done. ${example}`)
    })
  }

  private raise(kind: string, message: string): Effect.Effect<void> {
    const isNew = this.raised.size < this.raised.add(kind).size
    return isNew ? Effect.logWarning(this.client.secrets.hide(message)) : Effect.void
  }
}
