/** Gathers what there is to say about single rows into one sentence for each kind, however many rows there are. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Words from "../text/Words.js"
import { shown } from "./Columns.js"
import type { Findings, Source } from "./Source.js"

export interface Kind {
  /** `lines` is such as `lines 5 ("Total") and 9`. */
  readonly say: (lines: string, isOne: boolean) => string
  /** What such a row is, if it is left out. */
  readonly leftOutAs?: string
}

export type Remark = (kind: Kind, line: number, text?: string) => void

export const leftOut = (what: string, advice = "; to send every row, pass --all-rows"): Kind => ({
  say: (lines) => `left out ${lines} as ${what}${advice}`,
  leftOutAs: what,
})

export const doubted = (why: string): Kind => ({
  say: (lines, isOne) => `read ${lines} as ${isOne ? "an item, though it" : "items, though each"} ${why}`,
})

interface Tally {
  readonly lines: Array<number>
  readonly text: string | undefined
  count: number
}

const linesOf = ({ count, lines }: Tally, text?: string): string =>
  `${count === 1 ? "line" : "lines"} ${Words.list([
    ...lines.map((line, at) => (at === 0 && text ? `${line} ("${shown(text)}")` : `${line}`)),
    ...(count > lines.length ? [`${(count - lines.length).toLocaleString("en-US")} more`] : []),
  ])}`

export const none: Findings = { warnings: [], leftOut: [] }

/** `read` is called for each run of the rows. `known` was left out before any row was read. */
export const gather = (
  read: (remark: Remark) => Source["rows"],
  known: ReadonlyArray<string> = [],
): Pick<Source, "rows" | "findings"> => {
  let findings: Findings = { ...none, leftOut: known }
  const rows = Stream.suspend(() => {
    const tallies = new Map<Kind, Tally>()
    const remark: Remark = (kind, line, text) => {
      const tally = tallies.get(kind) ?? { lines: [], text, count: 0 }
      tallies.set(kind, tally)
      if (tally.count++ < 5) tally.lines.push(line)
    }
    const conclude = Effect.sync(() => {
      findings = {
        warnings: [...tallies].map(([{ say }, tally]) => say(linesOf(tally, tally.text), tally.count === 1)),
        leftOut: known.concat(
          [...tallies].flatMap(([{ leftOutAs }, tally]) => (leftOutAs ? `${linesOf(tally)} (${leftOutAs})` : [])),
        ),
      }
    })
    return Stream.concat(read(remark), Stream.execute(conclude))
  })
  return { rows, findings: Effect.sync(() => findings) }
}
