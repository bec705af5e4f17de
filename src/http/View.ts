import * as Predicate from "effect/Predicate"
import type { Reply } from "../../services/Poller.js"
import * as Json from "../text/Json.js"

/** A reply that cannot be read as what it was meant to be. */
export class Unreadable extends Error {}

/** A reply with its JSON, which is parsed on first use. */
export class View {
  private parsed: { readonly value: unknown } | undefined

  constructor(
    readonly reply: Reply,
    parsed?: { readonly value: unknown },
  ) {
    this.parsed = parsed
  }

  /** The reply's JSON, whatever its Content-Type; `undefined` if it is none. Throws `Unreadable` past a limit. */
  get body(): unknown {
    return (this.parsed ??= { value: parse(this.reply.text) }).value
  }

  get isBlank(): boolean {
    return this.reply.text.trim() === ""
  }

  /** Its JSON, or else its text, or nothing if it is blank. */
  get content(): unknown {
    return this.body !== undefined || this.isBlank ? this.body : this.reply.text
  }

  /** Whether its Content-Type promises one JSON value that its body does not hold. */
  get isBrokenJson(): boolean {
    const promised = /[/+]json\s*(;|$)/i.test(this.reply.headers["content-type"] ?? "")
    return promised && this.body === undefined && !this.isBlank
  }
}

const parse = (text: string): unknown => {
  // A web page full of brackets, or a table full of commas, is not JSON at all.
  const excess = /^\s*(?:[[{]|-?\d{1001})/.test(text) && Json.excessOf(text)
  if (excess) throw new Unreadable(`the reply ${excess}`)
  try {
    return text === "" ? undefined : Json.parse(text)
  } catch {
    return undefined
  }
}

/** A field of an object, whatever the letter case of its name. */
export const field = (value: unknown, name: string): unknown => {
  if (!Predicate.isRecord(value)) return undefined
  const found = Object.hasOwn(value, name)
    ? name
    : Object.keys(value).find((key) => key.toLowerCase() === name.toLowerCase())
  return found === undefined ? undefined : value[found]
}
