/** What must not be shown. Only messages pass through here: never a result, a download or a handle. */
import * as Predicate from "effect/Predicate"
import * as Words from "../../text/Words.js"
import { encode } from "./url.js"

/** A shorter value, such as a version or a flag, would riddle every message. */
const shortest = 4
/** Tokens and links come and go, so only the latest are remembered. */
const mostPassing = 4000
/** No pattern can be made of a value that is longer or has more signs, so it is hidden in its commonest spellings. */
const longestPattern = 8000
const mostSigns = 300

const mask = "[hidden]"

/** Servers escape signs in many ways: for JSON, URLs and HTML, in either letter case, and sometimes twice. */
const anySpelling = (sign: string): string => {
  const itself = `\\u{${sign.codePointAt(0)!.toString(16)}}`
  const percent = Array.from(Buffer.from(sign), (byte) => `%(?:25)?${byte.toString(16).padStart(2, "0")}`).join("")
  const json = `(?:\\\\{1,2}u[\\da-f]{4}){${sign.length}}|\\\\{1,3}(?:${itself}|[nrt])`
  return `(?:${percent}|${json}|&#?\\w{1,8};|${itself}${sign === " " ? "|\\+" : ""})`
}

/** Hides one value. Few messages hold it, so its pattern is made only for a text that has its longest word. */
const hiderOf = (value: string): ((text: string) => string) => {
  const words = value.split(/[^a-z\d]/i)
  if (value.length > longestPattern || words.length > mostSigns) {
    const spellings = [value, JSON.stringify(value).slice(1, -1), encode(value)]
    return (text) => spellings.reduce((masked, spelling) => masked.replaceAll(spelling, mask), text)
  }
  const word = words.reduce((a, b) => (b.length > a.length ? b : a))
  let pattern: RegExp | undefined
  return (text) =>
    text.includes(word)
      ? text.replace((pattern ??= new RegExp(value.replace(/[^a-zA-Z\d]/gu, anySpelling), "giu")), mask)
      : text
}

interface Hider {
  readonly length: number
  readonly hide: (text: string) => string
}

const hidersOf = (secret: string): ReadonlyArray<Hider> =>
  [secret, Buffer.from(secret).toString("base64").replace(/=+$/, "")].map((form) => ({
    length: form.length,
    hide: hiderOf(form),
  }))

/** The query of anything that looks like a URL or a path. */
const query = /(\/[^\s"'<>?/]*)\?[^\s"'<>=]{0,200}=[^\s"'<>]*/g

export class Secrets {
  private readonly lasting = new Set<string>()
  private readonly passing = new Set<string>()
  private readonly hiders = new Map<string, ReadonlyArray<Hider>>()
  /** The longest first, so that a secret within another leaves none of that one behind. */
  private ordered: ReadonlyArray<Hider> | undefined

  /** For the whole run. */
  keep(value: string): void {
    if (value.trim().length >= shortest) this.lasting.add(value.trim())
    this.ordered = undefined
  }

  add(value: unknown): void {
    if (Predicate.isObject(value)) return Object.values(value).forEach((member) => this.add(member))
    if (typeof value === "boolean" || Predicate.isNullable(value)) return
    const text = String(value).trim()
    if (text.length < shortest || this.lasting.has(text)) return
    // A value that is used again becomes the latest.
    if (!this.passing.delete(text)) this.ordered = undefined
    this.passing.add(text)
    if (this.passing.size <= mostPassing) return
    const [oldest] = this.passing
    this.passing.delete(oldest!)
    this.hiders.delete(oldest!)
  }

  /** Storage services quote a signature on its own when they refuse it. */
  addLink(url: URL): void {
    if (url.search !== "") for (const value of url.searchParams.values()) if (value.length >= 12) this.add(value)
  }

  /** Hides the known secrets, and leaves URLs as they are. */
  mask(text: string): string {
    this.ordered ??= [...this.lasting, ...this.passing]
      .flatMap((secret) => this.hiders.get(secret) ?? this.hiders.set(secret, hidersOf(secret)).get(secret)!)
      .sort((a, b) => b.length - a.length)
    return this.ordered.reduce((masked, { hide }) => hide(masked), text)
  }

  hide(text: string): string {
    return this.mask(text).replace(query, "$1?…")
  }

  /** Hides before it cuts, so that the cut leaves no half of a secret. */
  excerpt(text: string, length = 200): string {
    return Words.excerpt(this.hide(text.slice(0, length * 20 + 4 * longestPattern)), length)
  }
}
