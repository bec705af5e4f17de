/**
 * Learns how long a batch's jobs take, and places polls where they are likely to have just ended. It reads no clock
 * and draws no random numbers. Times are milliseconds of a job's age, counted from the answer to its submit.
 * scripts/bench/polling.ts measures it.
 */
import * as Option from "effect/Option"
import * as Evidence from "./Evidence.js"
import * as Grid from "./Grid.js"
import * as Plan from "./Plan.js"
import * as Saved from "./Saved.js"

export interface Learner {
  /** A poll at age `to` found the job ended or not; it was known to be unfinished at age `from` (0 for the first poll). */
  readonly observe: (from: number, to: number, ended: boolean) => void
  /**
   * The age at which to poll next a job that is unfinished at `age` (0: just submitted). Always above `age`.
   * `pressure` is 0..1, the share of recent requests that had to wait for the rate limit; `luck` is 0..1, constant
   * per job, for jitter and exploration.
   */
  readonly next: (age: number, pressure: number, luck: number) => number
  /** What it has learned, as a JSON value of a few KB. */
  readonly save: () => unknown
}

const firstPoll = 250
const memory = 500
const levels = 4
const scouts = 0.05

const unit = (share: number) => (share > 0 ? Math.min(1, share) : 0)

/** Starts from what `save` gave, if that is given and can be read. */
export const make = (saved?: unknown): Learner => {
  const state = Option.getOrUndefined(Saved.decode(saved))
  const evidence = Evidence.make(state?.counts)
  let { endings, jobs, typical } = state ?? { endings: 0, jobs: 0, typical: 0 }
  let plans: Array<Uint16Array | undefined> = []
  let fresh = { polls: 0, endings: 0, excess: 0, variance: 0 }
  let patience = 1
  if (state) evidence.fit()

  const refit = (surprised: boolean) => {
    evidence.fade(Math.exp(-fresh.endings / memory) * (surprised ? 0.5 : 1))
    evidence.fit()
    patience = surprised ? 16 : Math.min(256, Math.ceil(patience * 1.1))
    plans = []
    fresh = { polls: 0, endings: 0, excess: 0, variance: 0 }
  }

  const plan = (level: number) => {
    const share = 0.025 * 200 ** (level / levels)
    const usual = Grid.age(typical)
    return Plan.make(evidence.hazard, (age) => Math.max(0.5, share * Math.max(usual, age * 0.5)))
  }

  return {
    observe: (from, to, ended) => {
      if (!(to >= from)) return
      const end = Math.max(Grid.mark(to), ended ? 1 : 0)
      const start = Math.min(Grid.mark(from), ended ? end - 1 : end)
      evidence.add(start, end, ended)
      if (start === 0) jobs++
      if (ended) {
        typical += (end - typical) / Math.min(++endings, 64)
        fresh.endings++
      }
      if (endings === 0) return
      const chance = evidence.chance(start, end)
      fresh.excess += Number(ended) - chance
      fresh.variance += chance * (1 - chance)
      const surprised = fresh.excess ** 2 > 16 * (fresh.variance + 2)
      if (++fresh.polls >= patience || surprised) refit(surprised)
    },
    next: (age, pressure, luck) => {
      pressure = unit(pressure)
      luck = unit(luck)
      age = age > 0 ? age : 0
      const from = Grid.mark(age)
      const growth = 1.5 + 1 * unit(jobs / 100) + 1 * pressure
      if (endings === 0 || from >= Grid.size) {
        return Math.max(firstPoll * 2 ** (luck - 0.5), age * growth ** (0.9 + 0.2 * luck))
      }
      const level = Math.round(pressure * levels)
      const to = (plans[level] ??= plan(level))[from]!
      const scouting = scouts * (1 - pressure)
      if (from === 0 && luck < scouting) return Math.max(1, Grid.age(to) * (luck / scouting))
      const jitter = (luck - 0.5) * Math.min((to - from) * 0.5, 3)
      return Math.max(
        age + 1,
        Math.min(Grid.age(to + jitter), age > 0 ? Math.max(Grid.age(typical), age) * 8 : Infinity),
      )
    },
    save: () => Saved.encode({ jobs, endings, typical, counts: evidence.counts() }),
  }
}
