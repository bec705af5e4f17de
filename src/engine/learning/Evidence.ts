/**
 * What polls have shown about how long jobs take. Each poll is a trial of its own (unfinished at one mark; ended by
 * another?), so unfinished jobs count too and nothing is kept for each job. Where in its span a job ended is unknown,
 * and is estimated by Turnbull's method, with smoothing.
 */
import * as Grid from "./Grid.js"

/** Weighted counts of jobs, by step of the grid. */
export interface Counts {
  /** Jobs that came under watch at the step's start, less those last seen unfinished there. */
  readonly joined: Float64Array
  readonly ended: Float64Array
}

export interface Estimate {
  /** For each step, the chance that a job which enters it ends in it. */
  readonly hazard: Float64Array
  /** The chance that a job unfinished at one mark has ended by a later one. */
  readonly chance: (from: number, to: number) => number
  /** The geometric mean of the ages at which jobs ended. */
  readonly typical: number
  /** The mark by which every job that was seen to end had ended. */
  readonly last: number
}

export interface Evidence {
  readonly add: (from: number, to: number, ended: boolean) => void
  /** How many jobs were watched through a step. */
  readonly watched: (step: number) => number
  /** Multiplies the weight of everything seen so far. */
  readonly fade: (factor: number) => void
  /** Gives nothing until a job has ended. An estimate holds until the next call. */
  readonly fit: () => Estimate | undefined
  /** Everything seen, with each ending shared among the steps where it may have happened. */
  readonly counts: () => Counts
}

interface Ending {
  readonly from: number
  readonly to: number
  weight: number
}

/** Where little was seen, the estimate leans on this many imagined jobs with this hazard. */
const prior = { jobs: 0.25, hazard: 0.03 }
/** Keeps the chance of surviving the whole grid above the smallest float. */
const maxHazard = 0.8
/** The share of its counts that a step lends to each neighbour. */
const blur = 0.3
/** Each fit goes on from the one before, so a few rounds are enough. */
const rounds = 10
/** How many of the latest endings are shared out anew by each fit. Older ones stay where they were last put. */
const revisable = 256
/** Less than this much of a job is a trace left by smoothing or fading. */
const trace = 0.2

const blurred = (counts: Float64Array, step: number): number =>
  (1 - 2 * blur) * counts[step]! + blur * (counts[Math.max(0, step - 1)]! + counts[step + 1]!)

export const make = (settled: Counts = { joined: Grid.zeros(), ended: Grid.zeros() }): Evidence => {
  const recent: Array<Ending> = []
  const hazard = Grid.zeros().fill(prior.hazard)
  const survival = Grid.zeros().map((_, mark) => (1 - prior.hazard) ** mark)
  const [claims, ended, watched] = [Grid.zeros(), Grid.zeros(), Grid.zeros()]

  /** Adds endings to the settled ones, each shared among its steps as the estimate has it. */
  const shareOut = (endings: ReadonlyArray<Ending>, into: Float64Array): Float64Array => {
    claims.fill(0)
    for (const { from, to, weight } of endings) {
      const claim = weight / (survival[from]! - survival[to]!)
      claims[from]! += claim
      claims[to]! -= claim
    }
    for (let step = 0, claim = 0; step < Grid.size; step++) {
      claim += claims[step]!
      into[step] = settled.ended[step]! + Math.max(0, claim) * survival[step]! * hazard[step]!
    }
    return into
  }

  const estimateHazard = (): void => {
    for (let step = 0, jobs = 0; step < Grid.size; step++) {
      jobs += settled.joined[step]!
      watched[step] = Math.max(jobs, ended[step]!)
      jobs -= ended[step]!
    }
    for (let step = 0; step < Grid.size; step++) {
      const share = (blurred(ended, step) + prior.jobs * prior.hazard) / (blurred(watched, step) + prior.jobs)
      hazard[step] = Math.min(maxHazard, share)
      survival[step + 1] = survival[step]! * (1 - hazard[step]!)
    }
  }

  const chance = (from: number, to: number): number => 1 - survival[to]! / survival[from]!

  return {
    add: (from, to, ended) => {
      settled.joined[from]! += 1
      if (ended) recent.push({ from, to, weight: 1 })
      else settled.joined[to]! -= 1
    },
    watched: (step) => {
      let jobs = 0
      for (let earlier = 0; earlier <= step; earlier++) jobs += settled.joined[earlier]! - ended[earlier]!
      return jobs
    },
    fade: (factor) => {
      for (const ending of recent) ending.weight *= factor
      for (let step = 0; step <= Grid.size; step++) {
        settled.joined[step]! *= factor
        settled.ended[step]! *= factor
      }
    },
    fit: () => {
      for (let round = 0; round < rounds; round++) {
        shareOut(recent, ended)
        estimateHazard()
      }
      shareOut(recent.splice(0, recent.length - revisable), settled.ended)
      let [jobs, marks, last] = [0, 0, 0]
      for (let mark = Grid.size; mark > 0; mark--) {
        jobs += ended[mark - 1]!
        marks += ended[mark - 1]! * mark
        if (jobs >= trace) last ||= mark
      }
      return last === 0 ? undefined : { hazard, chance, typical: Grid.age(marks / jobs), last }
    },
    counts: () => ({ joined: settled.joined.slice(), ended: shareOut(recent, Grid.zeros()) }),
  }
}
