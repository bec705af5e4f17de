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

export interface Evidence {
  /** For each step, the chance that a job which enters it ends in it, as of the last `fit`. */
  readonly hazard: Float64Array
  readonly add: (from: number, to: number, ended: boolean) => void
  /** The chance that a job unfinished at one mark has ended by a later one. */
  readonly chance: (from: number, to: number) => number
  /** Multiplies the weight of everything seen so far. */
  readonly fade: (factor: number) => void
  readonly fit: () => void
  /** Everything seen, with each ending shared among the steps where it may have happened. */
  readonly counts: () => Counts
}

interface Ending {
  readonly from: number
  readonly to: number
  weight: number
}

/** Where little was seen, the estimate leans on this many imagined jobs with this hazard. */
const prior = { jobs: 0.3, hazard: 0.03 }
/** Keeps the chance of surviving the whole grid above the smallest float. */
const maxHazard = 0.8
/** The share of its counts that a step lends to each neighbour. */
const blur = 0.1
const rounds = 10
/** How many of the latest endings are shared out anew by each fit. Older ones stay where they were last put. */
const revisable = 256

export const steps = (): Float64Array => new Float64Array(Grid.size + 1)

export const make = (settled: Counts = { joined: steps(), ended: steps() }): Evidence => {
  const recent: Array<Ending> = []
  const hazard = steps().fill(prior.hazard)
  const survival = steps().map((_, mark) => (1 - prior.hazard) ** mark)
  const [claims, ended, watched] = [steps(), steps(), steps()]

  const shareOut = (endings: ReadonlyArray<Ending>, into: Float64Array) => {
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
  }

  const blurred = (counts: Float64Array, step: number) =>
    (1 - 2 * blur) * counts[step]! + blur * (counts[Math.max(0, step - 1)]! + counts[step + 1]!)

  const estimate = () => {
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

  return {
    hazard,
    add: (from, to, ended) => {
      settled.joined[from]! += 1
      if (ended) recent.push({ from, to, weight: 1 })
      else settled.joined[to]! -= 1
    },
    chance: (from, to) => 1 - survival[to]! / survival[from]!,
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
        estimate()
      }
      shareOut(recent.splice(0, recent.length - revisable), settled.ended)
    },
    counts: () => {
      const ended = steps()
      shareOut(recent, ended)
      return { joined: settled.joined.slice(), ended }
    },
  }
}
