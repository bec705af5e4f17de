/** Runs the real engine on virtual time, and compares `every: auto` with other cadences that have the same lag. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Store from "../../layers/Store.js"
import * as Batch from "../../src/engine/Batch.js"
import * as Operation from "../../src/engine/Operation.js"
import * as VirtualTime from "../../src/simulation/VirtualTime.js"

/** Draws a job's duration in milliseconds, from numbers strictly between 0 and 1. */
export type Shape = (random: () => number) => number

export const logNormal =
  (median: number, sigma: number): Shape =>
  (random) =>
    median * Math.exp(sigma * Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random()))

/** Seven jobs in ten take about `usual`, and the rest six times as long. */
export const twoPeaks =
  (usual: number): Shape =>
  (random) =>
    logNormal(random() < 0.7 ? usual : 6 * usual, 0.1)(random)

/** The Park-Miller generator. */
export const seeded = (seed: number): (() => number) => {
  let state = 1 + ((seed * 1_000_003 + 12_345) % 2_147_483_646)
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647
}

export const draw = (shape: Shape, seed: number, length = 1200): Array<number> => {
  const random = seeded(seed)
  return Array.from({ length }, () => shape(random))
}

const sum = (values: ReadonlyArray<number>) => values.reduce((total, value) => total + value, 0)

export interface Figures {
  /** Polls per job. */
  readonly polls: number
  /** The mean time from a job's end to the poll that sees it, as a share of the mean job time. */
  readonly lag: number
  /** When the first and the last result came. */
  readonly firstResult: number
  readonly elapsed: number
}

/** Runs jobs of these durations, 150 at a time. Each is a submit, its polls and a download. */
export const runBatch = (durations: ReadonlyArray<number>, options: Batch.Options = {}) =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const now = () => clock.unsafeCurrentTimeMillis()
    const began = now()
    const results: Array<number> = []
    let [polls, lag] = [0, 0]
    const operation = Operation.make({
      handle: Schema.Number,
      submit: (index: number) => Effect.sync(() => now() + durations[index]!),
      poll: (end) =>
        Effect.sync(() => {
          polls++
          if (now() < end) return Operation.pending()
          lag += now() - end
          return Operation.done(end)
        }),
      download: () => Effect.sync(() => results.push(now() - began)),
    })
    const batch = yield* Batch.start(operation, durations.keys(), { jobs: 150, ...options })
    yield* batch.await
    return {
      polls: polls / results.length,
      lag: lag / sum(durations),
      firstResult: results[0]!,
      elapsed: results.at(-1)!,
    } satisfies Figures
  }).pipe(Effect.scoped)

/** The default `max` of ten minutes would decide the polls of jobs that take hours. */
export const simulate = (durations: ReadonlyArray<number>, options?: Batch.Options): Figures =>
  VirtualTime.runSync(
    Effect.provide(runBatch(durations, { poll: { max: "1 week", deadline: "1 week" }, ...options }), Store.layerMemory),
  )

/** Polls per job of a cadence whose setting, from 0 to 1, is tuned to give this lag. */
const tuned = (durations: ReadonlyArray<number>, lag: number, next: (age: number, setting: number) => number) => {
  let [low, high, polls] = [0, 1, 0]
  for (let round = 0; round < 12; round++) {
    const setting = (low + high) / 2
    let late = 0
    polls = 0
    for (const duration of durations) {
      let age = 0
      for (; age < duration; polls++) age = next(age, setting)
      late += age - duration
    }
    if (late > lag * sum(durations)) high = setting
    else low = setting
  }
  return polls / durations.length
}

export const fixedPolls = (durations: ReadonlyArray<number>, lag: number): number => {
  const mean = sum(durations) / durations.length
  return tuned(durations, lag, (age, share) => age + share * mean)
}

/** Pauses start at 250 ms and grow by a constant factor. */
const backoffPolls = (durations: ReadonlyArray<number>, lag: number): number =>
  tuned(durations, lag, (age, growth) => 250 + age * (1 + growth))

export const targets = [
  { name: "log-normal, sigma 0.25", shape: (usual: number) => logNormal(usual, 0.25), fewer: 1.5 },
  { name: "two peaks", shape: twoPeaks, fewer: 1.8 },
  { name: "log-normal, sigma 0.8", shape: (usual: number) => logNormal(usual, 0.8), fewer: 1 / 1.1 },
]
export const mostLag = 0.12

interface Row {
  readonly what: string
  readonly value: string
  readonly target: string
  readonly met: boolean
}

const median = (values: ReadonlyArray<number>) => values.toSorted((a, b) => a - b)[values.length >> 1]!
const times = (fewer: number) => (fewer >= 1 ? `${fewer.toFixed(2)}x fewer` : `${(1 / fewer).toFixed(2)}x as many`)

/** Medians of three batches, since the mere order of steps moves one batch's figures by a twentieth. */
export const compare = (shape: Shape) => {
  const runs = [1, 2, 3].map((seed) => {
    const durations = draw(shape, seed)
    const { lag, polls } = simulate(durations)
    return { lag, polls, fewer: fixedPolls(durations, lag) / polls, backoff: backoffPolls(durations, lag) }
  })
  return (figure: keyof (typeof runs)[number]): number => median(runs.map((run) => run[figure]))
}

const pollRows = (label: string, usual: number): Array<Row> =>
  targets.map(({ fewer, name, shape }) => {
    const of = compare(shape(usual))
    // With jobs as short as its first pause, no backoff has so little lag.
    const backoff = usual > 1000 ? `; backoff needs ${of("backoff").toFixed(1)}` : ""
    return {
      what: `Polls against a fixed interval: ${name}, ${label}`,
      value: `${times(of("fewer"))} (${of("polls").toFixed(1)} a job at ${(100 * of("lag")).toFixed(1)}% lag${backoff})`,
      target: `${times(fewer)}, lag under ${100 * mostLag}%`,
      met: of("fewer") >= fewer && of("lag") < mostLag,
    }
  })

const rateRows = (): Array<Row> =>
  targets.map(({ name, shape }) => {
    const durations = draw(shape(2000), 1)
    const { elapsed, firstResult } = simulate(durations, { rate: "10/s" })
    const overFloor = elapsed / ((3 * durations.length * 1000) / 10)
    return {
      what: `Time at 10/s over three requests an item: ${name}, 2 s`,
      value: `${overFloor.toFixed(2)}x (first result after ${((100 * firstResult) / elapsed).toFixed(1)}% of it)`,
      target: "at most 1.1x, first result within 5%",
      met: overFloor <= 1.1 && firstResult <= 0.05 * elapsed,
    }
  })

/** Batches of 1,200 jobs, from a standing start. */
export const measure = async (): Promise<ReadonlyArray<Row>> => [
  ...pollRows("300 ms", 300),
  ...pollRows("30 s", 30_000),
  ...pollRows("2 h", 7_200_000),
  ...rateRows(),
]
