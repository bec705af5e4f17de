/** What a batch is waiting for, in words. Pure. */
import * as Arr from "effect/Array"
import type * as Batch from "../../engine/Batch.js"
import * as Words from "../../text/Words.js"

const requests: Readonly<Record<Batch.Step, string>> = {
  shared: "requests for shared values",
  prepare: "prepare requests",
  submit: "submits",
  poll: "polls",
  download: "downloads",
  cancel: "cancel requests",
  find: "searches for lost submits",
}

const verbs = { down: "has been failing", refused: "has been refusing", paused: "has paused" } as const

const span = (millis: number): string => Words.duration(Math.max(1, Math.round(millis / 1000)) * 1000)

const clock = (at: number): string => new Date(at).toLocaleTimeString("en-GB")

/** The holds that one origin has for one reason. */
export interface Wait {
  /** "https://api.example has been failing polls since 02:10:44 (3m), next try in 20s". */
  readonly headline: string
  /** What came of the last try. */
  readonly words: string
  /** Stays the same for as long as the wait is the same one. */
  readonly topic: string
}

/** Passing refusals are part of keeping to a limit, and no news. */
const newsAfter = 2000

export const waitsOf = (holds: ReadonlyArray<Batch.Hold> = [], now: number): ReadonlyArray<Wait> => {
  const news = holds.filter(({ nextTry, since, why }) => why === "down" || Math.max(now, nextTry) - since >= newsAfter)
  return Object.entries(Arr.groupBy(news, ({ origin, why }) => `${origin} ${verbs[why]}`)).map(([topic, alike]) => {
    const since = Math.min(...alike.map(({ since }) => since))
    const next = Math.min(...alike.map(({ nextTry }) => nextTry)) - now
    const what = Words.list([...new Set(alike.map(({ step }) => requests[step]))])
    const when = next > 0 ? `, next try in ${span(next)}` : next > -10_000 ? ", trying again now" : ""
    const headline = `${topic} ${what} since ${clock(since)} (${span(now - since)})${when}`
    return { topic, headline, words: Words.excerpt(alike[0].words, 300) }
  })
}

export const inOneLine = ({ headline, words }: Wait): string => (words === "" ? headline : `${headline}: ${words}`)

/** For `status` and the report. */
export const describe = ({ halted, holds, lastReply }: Batch.Standing, now: number): ReadonlyArray<string> => [
  ...waitsOf(holds, now).map((wait) => `Waiting: ${inOneLine(wait)}`),
  ...(halted === undefined ? [] : [`Submits have stopped: ${halted}`]),
  ...(lastReply === undefined ? [] : [`Of most unfinished jobs the server says: ${lastReply}`]),
]
