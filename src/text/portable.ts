/** Names that any file system takes, and that stay inside their folder. */
import { createHash } from "node:crypto"

/** File systems allow 255 bytes. The rest is room for two marks. */
const longest = 200

const forbidden = /[<>:"/\\|?*\p{Cc}\p{Surrogate}\u202a-\u202e\u2066-\u2069\u2028\u2029]|^[. ]|[. ]$/gu
const reservedOnWindows = /^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]|conin\$|conout\$) *(\.|$)/i

const split = (name: string): readonly [stem: string, extension: string] => {
  const extension = /(?<=[^/])(\.tar)?\.[a-z\d]{1,10}$/i.exec(name)?.[0] ?? ""
  return [name.slice(0, name.length - extension.length), extension]
}

/** The name with a short digest of `reason` before its extension. */
export const marked = (name: string, reason: string): string => {
  const [stem, extension] = split(name)
  return `${stem}~${createHash("sha256").update(JSON.stringify(reason)).digest("hex").slice(0, 8)}${extension}`
}

const shorten = (name: string): string => {
  if (Buffer.byteLength(name) <= longest) return name
  const [stem, extension] = split(name)
  const room = new Uint8Array(longest - extension.length)
  return stem.slice(0, new TextEncoder().encodeInto(stem, room).read) + extension
}

/** A name that has to change is marked, so that two which differ still differ. */
export const portable = (name: string): string => {
  const safe = shorten(name.replace(forbidden, "_").replace(reservedOnWindows, "_$&")) || "_"
  return safe === name ? name : marked(safe, name)
}

/** Some file systems tell neither cases nor forms of an accent apart. */
export const fold = (name: string): string => name.normalize("NFKC").toUpperCase().toLowerCase()
