import * as Predicate from "effect/Predicate"
import type { Reply } from "../../services/Poller.js"
import { parseEvents } from "../text/events.js"
import * as Json from "../text/Json.js"

/** A reply that cannot be read as what it was meant to be. */
export class Unreadable extends Error {}

/** A reply with its JSON, which is parsed on first use. */
export class View {
  private parsed: { readonly value: unknown } | undefined

  constructor(
    readonly reply: Reply,
    parsed?: { readonly value: unknown },
    private readonly readExactly?: () => unknown,
  ) {
    this.parsed = parsed
  }

  /** A stream of events, whose JSON is that of the latest. */
  static ofEvents(reply: Reply, latest = parseEvents(reply.text).at(-1)): View {
    let parsed: { readonly value: unknown } | undefined
    const data = latest?.data ?? ""
    const lazily = {
      get value() {
        return (parsed ??= { value: parse(data) }).value
      },
    }
    return new View(reply, lazily, () => parse(data, Json.parseExactly))
  }

  /** Several replies as one. */
  static of(reply: Reply, parts: ReadonlyArray<View>, combine: (parts: ReadonlyArray<View>) => unknown): View {
    return new View(reply, { value: combine(parts) }, () => combine(parts.map(({ exact }) => exact)))
  }

  /** The same, with a `Decimal` for each number that `body` has rounded. */
  get exact(): View {
    const { readExactly, reply } = this
    if (!Json.hasLongDecimal(reply.text)) return this
    return new View(reply, { value: readExactly ? readExactly() : parse(reply.text, Json.parseExactly) })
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

const nonFinite = /"[^"\\]*(?:\\.[^"\\]*)*"?|-?\b(?:NaN|Infinity)\b/g

/** Python writes these numbers, for which JSON has no words. `NaN` is a missing value, and an infinity becomes text. */
const finite = (text: string): string =>
  text.replace(nonFinite, (part) => (part.startsWith('"') ? part : part.endsWith("NaN") ? "null" : `"${part}"`))

/** Throws a `SyntaxError`, or `Unreadable` past a limit. */
export const parseJson = (text: string, read = Json.parse): unknown => {
  // A web page full of brackets, or a table full of commas, is not JSON at all.
  const excess = /^\s*(?:[[{]|-?\d{1001})/.test(text) && Json.excessOf(text)
  if (excess) throw new Unreadable(`the reply ${excess}`)
  try {
    return read(text)
  } catch (error) {
    if (/^\s*[[{]/.test(text) && /NaN|Infinity/.test(text)) return read(finite(text))
    throw error
  }
}

const parse = (text: string, read = Json.parse): unknown => {
  try {
    return text === "" ? undefined : parseJson(text, read)
  } catch (error) {
    if (error instanceof Unreadable) throw error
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
