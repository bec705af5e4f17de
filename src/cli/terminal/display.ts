/** What progress looks like. Pure. */
import type { Window } from "../../../services/Budget.js"
import type { Counts, State } from "../../../services/Ledger.js"
import type * as Batch from "../../engine/Batch.js"
import { amount } from "../../engine/cost/costOf.js"
import * as Words from "../../text/Words.js"
import { inOneLine, type Wait } from "./standing.js"

export interface Snapshot extends Batch.Progress {
  /** Requests a second, lately. */
  readonly pace: number
  /** In milliseconds, once there is something to go by. */
  readonly timeLeft: number | undefined
  /** The tightest rate, and the cap on unfinished jobs. */
  readonly rate: Window | undefined
  readonly jobs: number
  readonly costTotal?: number | undefined
  readonly waits?: ReadonlyArray<Wait>
  /** The latest few. */
  readonly failures: ReadonlyArray<string>
}

const order: ReadonlyArray<State> = ["done", "failed", "unsure", "cancelled", "waiting", "submitting", "queued"]

const number = (value: number): string => value.toLocaleString("en-US", { maximumFractionDigits: value < 10 ? 1 : 0 })

export const totalOf = (counts: Counts): number => order.reduce((sum, state) => sum + counts[state], 0)
export const endedOf = ({ cancelled, done, failed, unsure }: Counts): number => done + failed + unsure + cancelled

const present = (counts: Counts): ReadonlyArray<State> => order.filter((state) => counts[state] > 0 || state === "done")

/** "3 done, 1 failed". */
export const tally = (counts: Counts): string =>
  present(counts)
    .map((state) => `${number(counts[state])} ${state}`)
    .join(", ")

/** "3 jobs (2 finished, 1 waiting)". A pack's job has finished whatever became of its rows. */
const jobTally = (packs: Partial<Counts>): string => {
  const counts = { cancelled: 0, ...packs, queued: 0 } as Counts
  const parts = order.flatMap((state) =>
    counts[state] > 0 ? `${number(counts[state])} ${state === "done" ? "finished" : state}` : [],
  )
  return Words.count(totalOf(counts), "job") + (parts.length > 0 ? ` (${parts.join(", ")})` : "")
}

const spending = ({ total }: Batch.Spent, limit: number | undefined): string =>
  amount(total) + (limit === undefined ? "" : ` of ${amount(limit)}`)

/** The sentences on packs and cost for a batch that has them. */
export const accounts = (
  { packs, spent }: { readonly packs: Counts | undefined; readonly spent: Batch.Spent | undefined },
  limit?: number,
): ReadonlyArray<string> => [
  ...(packs ? [`The items went out in ${jobTally(packs)}.`] : []),
  ...(spent ? [`Spent so far: ${spending(spent, limit)}.`] : []),
]

const figuresOf = ({
  costTotal,
  packs,
  spent,
}: Pick<Snapshot, "costTotal" | "packs" | "spent">): ReadonlyArray<string> => [
  ...(packs ? [jobTally(packs)] : []),
  ...(spent ? [`spent ${spending(spent, costTotal)}`] : []),
]

/** The items, and where the batch has them, its jobs and its cost. */
export const overview = (progress: Pick<Snapshot, "costTotal" | "counts" | "packs" | "spent">): string =>
  [tally(progress.counts), ...figuresOf(progress)].join("; ")

const perSecond = ({ limit, millis }: Window): number => (limit * 1000) / millis

const traffic = ({ pace, rate }: Snapshot): string => {
  const [scale, unit] = rate && perSecond(rate) < 1 ? [60, "min"] : [1, "s"]
  return `${number(pace * scale)}${rate ? ` of ${number(perSecond(rate) * scale)}` : ""} requests/${unit}`
}

/** What holds the batch back. */
export const reasonOf = ({
  counts,
  halted,
  jobs,
  pace,
  packs = counts,
  rate,
  traffic,
  waits = [],
}: Snapshot): string | undefined => {
  if (halted !== undefined) return `submitting no more: ${Words.excerpt(halted, 300)}`
  if (waits.length > 0) return undefined
  if (traffic.pausedFor > 0)
    return `paused by the server for ${Words.duration(Math.ceil(traffic.pausedFor / 1000) * 1000)}`
  if (traffic.slowedTo !== undefined) return `slowed to ${number(traffic.slowedTo)} requests/s after refusals`
  if (rate && pace >= 0.85 * perSecond(rate)) return "held by limits.rate"
  if (counts.queued > 0 && packs.waiting + packs.submitting >= jobs) return `held by limits.jobs (${number(jobs)})`
  return counts.queued === 0 && counts.waiting > 0 && traffic.inFlight === 0 ? "waiting for jobs to finish" : undefined
}

const lastReply = ({ counts, lastReply }: Snapshot): string | undefined =>
  lastReply === undefined || counts.waiting === 0 ? undefined : `the server says ${Words.excerpt(lastReply, 200)}`

const left = ({ timeLeft, waits = [] }: Snapshot): string | undefined =>
  timeLeft === undefined || waits.length > 0
    ? undefined
    : `about ${Words.duration(Math.ceil(timeLeft / 1000) * 1000)} left`

/** For a log. */
export const plainLine = (snapshot: Snapshot): string =>
  [
    overview(snapshot),
    traffic(snapshot),
    left(snapshot),
    reasonOf(snapshot),
    ...(snapshot.waits?.length ? snapshot.waits.map(inOneLine) : [lastReply(snapshot)]),
  ]
    .filter(Boolean)
    .join("; ")

const safe = (text: string | undefined): string | undefined => (text ? Words.printable(text) : undefined)

const colours = { done: 32, failed: 31, unsure: 33, cancelled: 33, waiting: 36, submitting: 36, queued: 2 } as const

/** For a terminal. No line is wider than `width`. */
export const panel = (snapshot: Snapshot, width: number, coloured: boolean): ReadonlyArray<string> => {
  const { counts, failures, waits = [] } = snapshot
  const paint = (state: State, text: string): string =>
    coloured && text !== "" ? `\x1b[${colours[state]}m${text}\x1b[0m` : text
  const cut = (text: string): string => (text.length > width ? `${text.slice(0, width - 1)}…` : text)

  /** Puts parts side by side, on as many lines as they need. */
  const flow = (parts: ReadonlyArray<readonly [text: string | undefined, State?]>): ReadonlyArray<string> => {
    const lines: Array<string> = []
    let room = 0
    for (const [text, state] of parts) {
      if (text === undefined) continue
      const shown = state ? paint(state, cut(text)) : cut(text)
      if (text.length + 3 <= room) lines.push(`${lines.pop()} · ${shown}`)
      else room = (lines.push(shown), width + 3)
      room -= text.length + 3
    }
    return lines
  }

  const total = totalOf(counts)
  const ended = endedOf(counts)
  const figures = ` ${String(Math.floor((100 * ended) / (total || 1))).padStart(3)}%${width < 40 ? "" : `  ${number(ended)} of ${number(total)}`}`
  const cells = Math.max(1, Math.min(50, width - 11 - (width < 40 ? -6 : 2 * number(total).length)))
  const upTo = (count: number): number => Math.floor((cells * count) / (total || 1))
  const edges = [0, upTo(counts.done), upTo(ended), upTo(total - counts.queued), cells]
  const parts = [
    ["done", "█"],
    ["failed", "▓"],
    ["waiting", "▒"],
    ["queued", "░"],
  ] as const
  const bar = parts.map(([state, cell], index) => paint(state, cell.repeat(edges[index + 1]! - edges[index]!))).join("")

  return [
    bar + figures,
    ...flow(present(counts).map((state) => [`${number(counts[state])} ${state}`, state])),
    ...flow(figuresOf(snapshot).map((text) => [text])),
    ...flow([
      [traffic(snapshot)],
      [left(snapshot)],
      [safe(reasonOf(snapshot)), snapshot.traffic.pausedFor > 0 || snapshot.halted ? "unsure" : "queued"],
      [waits.length > 0 ? undefined : safe(lastReply(snapshot)), "queued"],
    ]),
    ...waits
      .slice(0, 2)
      .flatMap(({ headline, words }) =>
        flow([...headline.split(/, (?=next|trying)/), words].map((part) => [safe(part), "unsure"])),
      ),
    ...failures.map((failure) => paint("failed", cut(`✗ ${Words.printable(Words.excerpt(failure, width))}`))),
  ]
}
