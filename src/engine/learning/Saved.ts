/** The learner's memory as JSON text. */
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import type { Counts } from "./Evidence.js"
import * as Grid from "./Grid.js"

/** With more jobs than this in a step, its hazard would round to nothing. */
const mostJobs = 1e9
const fewestJobs = 1e-4
const digits = 3

const ByStep = Schema.Array(Schema.Number.pipe(Schema.between(0, mostJobs))).pipe(Schema.maxItems(Grid.size))

/** By step, the jobs that entered it and those that ended in it. */
const Saved = Schema.parseJson(Schema.Struct({ version: Schema.Literal(1), watched: ByStep, ended: ByStep }))

const compact = (counts: Float64Array): ReadonlyArray<number> => {
  const rounded = Array.from(counts, (count) => (count < fewestJobs ? 0 : Number(count.toPrecision(digits))))
  return rounded.slice(0, rounded.findLastIndex((count, step) => count > 0 && step < Grid.size) + 1)
}

export const encode = ({ ended, joined }: Counts): string => {
  // Running totals are saved, since errors from rounding their differences would add up.
  let jobs = 0
  const watched = joined.map((count, step) => (jobs += count - (ended[step - 1] ?? 0)))
  return JSON.stringify({ version: 1, watched: compact(watched), ended: compact(ended) } satisfies typeof Saved.Type)
}

export const decode = (text: string): Option.Option<Counts> =>
  Option.map(Schema.decodeOption(Saved)(text), ({ ended, watched }) => ({
    joined: Grid.zeros().map((_, step) => (watched[step] ?? 0) - (watched[step - 1] ?? 0) + (ended[step - 1] ?? 0)),
    ended: Grid.zeros().map((_, step) => ended[step] ?? 0),
  }))
