/** A seeded simulation of a batch on virtual time, which compares ways of placing polls. */
import * as Learner from "../../src/engine/learning/Learner.js"

export type Cadence = Pick<Learner.Learner, "next" | "observe">

/** Draws the duration of the `index`th job, in milliseconds. */
export type Times = (random: () => number, index: number) => number

export interface Batch {
  readonly times: Times
  readonly seed?: number
  readonly items?: number
  /** How many jobs run at a time. */
  readonly jobs?: number
  /** Requests a second. Submits, polls and downloads wait their turn in one queue. */
  readonly rate?: number
  /** The longest gap between polls. */
  readonly max?: number
}

export interface Run {
  /** Polls per job. */
  readonly polls: number
  /** The mean time from a job's end to the poll that sees it, as a share of the mean job time. */
  readonly lag: number
  readonly elapsed: number
}

export interface Row {
  readonly times: string
  readonly learned: number
  readonly fixed: number
  readonly backoff: number
  readonly lag: number
}

/** The Park-Miller generator: numbers strictly between 0 and 1. */
const seeded = (seed: number) => {
  let state = 1 + ((seed * 1_000_003 + 12_345) % 2_147_483_646)
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647
}

export const logNormal =
  (median: number, sigma: number): Times =>
  (random) =>
    median * Math.exp(sigma * Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random()))

/** Seven jobs in ten take about `usual`, and the rest six times as long. */
export const twoPeaks =
  (usual: number): Times =>
  (random, index) =>
    logNormal(random() < 0.7 ? usual : 6 * usual, 0.1)(random, index)

export const simulate = (cadence: Cadence, batch: Batch): Run => {
  const { items = 1200, jobs = 150, max = Infinity, rate = Infinity, seed = 1, times } = batch
  const random = seeded(seed)
  const agenda: Array<{ readonly at: number; readonly run: () => void }> = []
  let [now, nextTurn, pressure, started, polls, lag, work] = [0, 0, 0, 0, 0, 0, 0]

  const schedule = (at: number, run: () => void) =>
    agenda.splice(agenda.findLastIndex((event) => event.at > at) + 1, 0, { at, run })

  const request = (answered: () => void) => {
    const turn = Math.max(now, nextTurn)
    nextTurn = turn + 1000 / rate
    pressure += (Number(turn > now) - pressure) / 32
    schedule(turn, answered)
  }

  const submit = () => {
    if (started === items) return
    const duration = times(random, started++)
    const luck = random()
    work += duration
    request(() => {
      const born = now
      const wait = (from: number) =>
        schedule(born + Math.min(from + max, cadence.next(from, pressure, luck)), () => request(() => poll(from)))
      const poll = (from: number) => {
        const age = now - born
        polls++
        cadence.observe(from, age, age >= duration)
        if (age < duration) return wait(age)
        lag += age - duration
        request(submit)
      }
      wait(0)
    })
  }

  for (let job = 0; job < jobs; job++) submit()
  for (let event = agenda.pop(); event; event = agenda.pop()) {
    now = event.at
    event.run()
  }
  return { polls: polls / items, lag: lag / work, elapsed: now }
}

/** Polls per job of the cadence in a family that has the given lag. A larger setting must mean more lag. */
const tuned = (family: (setting: number) => Cadence["next"], lag: number, batch: Batch) => {
  let [low, high, polls] = [0, 1, 0]
  for (let round = 0; round < 10; round++) {
    const setting = (low + high) / 2
    const run = simulate({ next: family(setting), observe: () => {} }, batch)
    if (run.lag > lag) high = setting
    else low = setting
    polls = run.polls
  }
  return polls
}

/** One batch under the learner, and under a fixed interval and a backoff from 250 ms that are tuned to its lag. */
export const compare = (batch: Batch, usual: number): Omit<Row, "times"> => {
  const { lag, polls } = simulate(Learner.make(), batch)
  // With no rate limit these cadences do not depend on other jobs, and one job at a time is quicker to simulate.
  const alone = { ...batch, jobs: 1 }
  return {
    learned: polls,
    fixed: tuned((share) => (age) => age + share * usual, lag, alone),
    backoff: tuned((growth) => (age) => Math.max(250, age * (1 + growth)), lag, alone),
    lag,
  }
}

const median = (values: ReadonlyArray<number>) => values.toSorted((a, b) => a - b)[values.length >> 1]!

/** Medians over five seeds, for jobs that usually take `usual` milliseconds. */
export const measure = (usual = 30_000): Array<Row> =>
  Object.entries({
    "log-normal, sigma 0.25": logNormal(usual, 0.25),
    "two peaks": twoPeaks(usual),
    "log-normal, sigma 0.8": logNormal(usual, 0.8),
  }).map(([name, times]) => {
    const runs = [1, 2, 3, 4, 5].map((seed) => compare({ times, seed }, usual))
    const of = (figure: keyof (typeof runs)[number]) => median(runs.map((run) => run[figure]))
    return { times: name, learned: of("learned"), fixed: of("fixed"), backoff: of("backoff"), lag: of("lag") }
  })
