/** The signs by which encodings are told apart. */
import { isUtf8 } from "node:buffer"

const marks = [
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["efbbbf", "utf-8"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
] as const

/** The encoding that a byte-order mark declares. */
export const marked = (head: Buffer): string | undefined =>
  marks.find(([mark]) => head.toString("hex", 0, 4).startsWith(mark))?.[1]

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0
const control = /[^\P{Cc}\s\x1a]/u

/** In any language, the delimiters and line ends of UTF-16 have a zero byte, and always on the same side. */
export const unmarkedUtf16 = (head: Buffer): string | undefined => {
  if (!head.includes(0)) return undefined
  const pairs = head.subarray(0, Math.min(head.length & ~1, 64 * 1024))
  const [little, big] = [pairs.toString("utf16le"), Buffer.from(pairs).swap16().toString("utf16le")]
  const ascii = (text: string): number => (control.test(text) ? 0 : count(text, /[\t\n\r -~]/g))
  const [encoding, text] = ascii(little) >= ascii(big) ? ["utf-16le", little] : ["utf-16be", big]
  if (ascii(text) * 2 > text.length) return encoding

  // One-byte text with a stray zero also reads as UTF-16, in Chinese characters, but it loses its line ends.
  const narrow = pairs.toString("latin1").replaceAll("\0", "")
  const isNarrow = isUtf8(head) && !control.test(pairs.toString().replaceAll("\0", ""))
  const keepsLines = count(text, /\n/g) * 2 > count(narrow, /\n/g) || control.test(narrow.replace(/[^\0-\x7f]/g, ""))
  return ascii(text) > 0 && keepsLines && !isNarrow ? encoding : undefined
}

/** What UTF-8 looks like when it is read as Windows-1252. */
export const utf8Inside = /[ÂÃÄÅ][¡-ª¬-º¼-¿ŒœŠšŸŽžƒ‚„†‡ˆ‰‹›˜™€]|â[€‚„]|ðŸ/

/** What other encodings look like when they are read as Windows-1252, and Western text does not. */
export const foreign = new RegExp(
  [
    "\ufffd", // a byte with no meaning
    "[^\\0-\\x7f\\xa0–—…•·«»“”‘’„€]{4}", // a script that is not Latin
    "[a-z][ŠŒŽŸÀ-ÖØ-Þ](?![A-Z])", // Mac OS: a capital inside a word
    "[A-Z][ŠŒŽŸ][a-z]",
    "[A-Za-z][‚ƒ„†‡ˆ‰‹›˜¡¢£¤¥¦§¨¯±³¹¼¾¿”][a-z]", // DOS, Central Europe: a sign inside a word
  ].join("|"),
)
