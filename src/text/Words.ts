/** Small pieces of the messages that people read. */
import { distance } from "fastest-levenshtein"

/** `count(2, "item")` is "2 items". */
export const count = (n: number, noun: string): string => `${n.toLocaleString("en-US")} ${noun}${n === 1 ? "" : "s"}`

/** "a, b and c". */
export const list = (words: ReadonlyArray<string>, last: "and" | "or" = "and"): string =>
  words.length < 2 ? words.join("") : `${words.slice(0, -1).join(", ")} ${last} ${words.at(-1)}`

/** The candidate that `word` is most likely a misspelling of, if any is close. */
export const nearest = (word: string, candidates: Iterable<string>): string | undefined => {
  let best: string | undefined
  let least = Math.max(2, Math.floor(word.length / 3)) + 1
  for (const candidate of candidates) {
    const edits = distance(word.toLowerCase(), candidate.toLowerCase())
    if (edits < least && edits < Math.max(word.length, candidate.length)) [best, least] = [candidate, edits]
  }
  return best
}

/** ` Did you mean "x"?`, or nothing when no candidate is close. */
export const didYouMean = (word: string, candidates: Iterable<string>): string => {
  const found = nearest(word, candidates)
  return found === undefined ? "" : ` Did you mean "${found}"?`
}

/** Replaces what a terminal would act on (control codes, direction overrides) with escapes. Line feeds stay. */
export const printable = (text: string): string =>
  text.replace(/[^\P{Cc}\n]|[\u202a-\u202e\u2066-\u2069]/gu, (char) =>
    char === "\t" ? " " : `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  )

/** The start of a text, on one line. */
export const excerpt = (text: string, length = 200): string => {
  const line = text
    .slice(0, length * 20)
    .replace(/\s+/g, " ")
    .trim()
  return line.length > length ? `${line.slice(0, length)}…` : line
}

/** A message without what differs from item to item. Statuses stay. */
export const outline = (message: string, key: string): string =>
  (key.length > 2 ? message.replaceAll(key, "#") : message)
    .slice(0, 300)
    .replace(/(?<!answered |was |seen: )\b[\w-]*\d[\w-]*|(?<=\/)[\w%.~-]+(?= answered)/g, "#")

/** A length of time in its two largest units: "1m 30s". */
export const duration = (millis: number): string => {
  if (millis < 1000) return `${Math.round(millis)}ms`
  if (millis < 9950) return `${Number((millis / 1000).toFixed(1))}s`
  const seconds = Math.round(millis / 1000)
  const parts = [
    [Math.floor(seconds / 86_400), "d"],
    [Math.floor(seconds / 3600) % 24, "h"],
    [Math.floor(seconds / 60) % 60, "m"],
    [seconds % 60, "s"],
  ] as const
  const first = parts.findIndex(([amount]) => amount > 0)
  return parts
    .slice(first, first + 2)
    .filter(([amount]) => amount > 0)
    .map((part) => part.join(""))
    .join(" ")
}
