/** The learner's memory as JSON. */
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Evidence from "./Evidence.js"
import * as Grid from "./Grid.js"

export interface State {
  /** How many jobs have been polled, and how many of them were seen to end. */
  readonly jobs: number
  readonly endings: number
  /** The mean mark at which recent jobs were seen to have ended. */
  readonly typical: number
  readonly counts: Evidence.Counts
}

const Count = Schema.Number.pipe(Schema.between(0, Number.MAX_SAFE_INTEGER))
const Steps = Schema.Array(Count).pipe(Schema.maxItems(Grid.size + 1))

const Saved = Schema.Struct({
  version: Schema.Literal(1),
  jobs: Count,
  endings: Count,
  typical: Schema.Number.pipe(Schema.between(0, Grid.size)),
  /** By step, the jobs that entered it and those that ended in it. */
  watched: Steps,
  ended: Steps,
})

const compact = (counts: Float64Array): ReadonlyArray<number> => {
  const rounded = Array.from(counts, (count) => (count < 1e-4 ? 0 : Number(count.toPrecision(3))))
  return rounded.slice(0, rounded.findLastIndex((count) => count > 0) + 1)
}

export const encode = ({ counts: { ended, joined }, ...totals }: State): typeof Saved.Type => {
  // Running totals are saved, since errors from rounding their differences would add up.
  let jobs = 0
  const watched = joined.map((count, step) => (jobs += count - (ended[step - 1] ?? 0)))
  return { version: 1, ...totals, watched: compact(watched), ended: compact(ended) }
}

export const decode = (saved: unknown): Option.Option<State> =>
  Option.map(Schema.decodeUnknownOption(Saved)(saved), ({ ended, endings, jobs, typical, watched }) => ({
    jobs,
    endings,
    typical,
    counts: {
      joined: Evidence.steps().map((_, k) => (watched[k] ?? 0) - (watched[k - 1] ?? 0) + (ended[k - 1] ?? 0)),
      ended: Evidence.steps().map((_, k) => ended[k] ?? 0),
    },
  }))
