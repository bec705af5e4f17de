/** What must not be shown. Only messages pass through here: never a result, a download or a handle. */
import * as Predicate from "effect/Predicate"
import * as Words from "../../text/Words.js"

/** A shorter value, such as a version or a flag, would riddle every message. */
const shortest = 4
/** Tokens and links come and go, so only the latest are remembered. */
const mostPassing = 4000

const mask = "[hidden]"

const escapeHtml = (text: string): string =>
  text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;").replace(/"/g, "&quot;")

/** A server may echo a value in any of these forms. */
const formsOf = (secret: string): ReadonlyArray<string> => {
  const json = JSON.stringify(secret).slice(1, -1)
  const form = new URLSearchParams([["", secret]]).toString().slice(1)
  const base64 = Buffer.from(secret).toString("base64").replace(/=+$/, "")
  const encoded = encodeURIComponent(Buffer.from(secret).toString())
  return [...new Set([secret, json, json.replaceAll("/", "\\/"), form, encoded, base64, escapeHtml(secret)])]
}

/** The query of anything that looks like a URL or a path. */
const query = /(\/[^\s"'<>?/]*)\?[^\s"'<>=]*=[^\s"'<>]*/g

export class Secrets {
  private readonly lasting = new Set<string>()
  private readonly passing = new Set<string>()
  private forms: ReadonlyArray<string> | undefined

  /** For the whole run. */
  keep(value: string): void {
    if (value.trim().length >= shortest) this.lasting.add(value.trim())
    this.forms = undefined
  }

  add(value: unknown): void {
    if (Predicate.isObject(value)) return Object.values(value).forEach((member) => this.add(member))
    if (typeof value === "boolean" || Predicate.isNullable(value)) return
    const text = String(value).trim()
    if (text.length < shortest || this.lasting.has(text) || this.passing.has(text)) return
    this.passing.add(text)
    if (this.passing.size > mostPassing) this.passing.delete(this.passing.values().next().value!)
    this.forms = undefined
  }

  /** Storage services quote a signature on its own when they refuse it. */
  addLink(url: URL): void {
    if (url.search !== "") for (const value of url.searchParams.values()) if (value.length >= 12) this.add(value)
  }

  /** Hides the known secrets, and leaves URLs as they are. */
  mask(text: string): string {
    this.forms ??= [...this.lasting, ...this.passing].flatMap(formsOf).sort((a, b) => b.length - a.length)
    return this.forms.reduce((masked, form) => masked.replaceAll(form, mask), text)
  }

  hide(text: string): string {
    return this.mask(text.replace(query, "$1?…"))
  }

  /** Hides before it cuts, so that the cut leaves no half of a secret. */
  excerpt(text: string, length = 200): string {
    return Words.excerpt(this.hide(text.slice(0, length * 20 + 8192).replace(/\s{2,}/g, " ")), length)
  }
}
