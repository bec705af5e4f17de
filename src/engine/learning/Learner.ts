/**
 * Learns how long a batch's jobs take, and places polls where they are likely to have just ended. It reads no clock
 * and draws no random numbers. scripts/bench/polling.ts measures it, and the constants of this folder were tuned there.
 *
 * Times are milliseconds of a job's age, counted from the answer to its submit. `pressure`, from 0 to 1, is the share
 * of recent requests that had to wait for a rate. `luck`, from 0 to 1, is constant for a job and sets it apart.
 */
import * as Option from "effect/Option"
import * as Evidence from "./Evidence.js"
import * as Grid from "./Grid.js"
import * as Plan from "./Plan.js"
import * as Saved from "./Saved.js"
import * as Search from "./Search.js"
import * as Surprise from "./Surprise.js"

export interface Learner {
  /** A poll at age `to` found a job ended or not, which was unfinished at age `from` (0 for its first poll). */
  readonly observe: (from: number, to: number, ended: boolean) => void
  /** The age at which to poll a job that was unfinished at age `seen` (0: just submitted). Always above `seen`. */
  readonly next: (seen: number, pressure: number, luck: number) => number
  /** For a poll that has come due at `age`: that age, or a later one if other jobs have since shown it to be early. */
  readonly review: (seen: number, age: number, pressure: number, luck: number) => number
  /** What it has learned, as a few KB of text. */
  readonly save: () => string
}

/** Evidence fades to a third over this many endings, and at once to this share after a surprise. */
const memory = { endings: 1000, afterSurprise: 0.4 }
/** The polls between two fits: few while the picture is forming, and then enough to make a fit's cost vanish. */
const patience = { afterSurprise: 8, growth: 1.1, most: 256 }
/** A poll is worth a lag of this share of a typical job, and `strained` times as much when the rate binds fully. */
const price = { share: 0.018, leastMillis: 0.5, strained: 100, levels: 6 }
/** To the price of a poll, a job far older than is typical counts as this share of its age. */
const straggler = 0.1
/** A plan is trusted for this many steps past the last ending. */
const reach = 9
/** The share of jobs that are first polled early, since no other poll can show that jobs have become quicker. */
const scouts = 0.06
/** Polls are spread over this share of their pause, and at most this many steps, so that they test different ages. */
const spread = { share: 0.15, steps: 3 }
/** A search poll is put off if this many jobs were unfinished within this many steps of its age. */
const witnesses = { jobs: 5, steps: 2 }
/** A poll is not moved by less than this share of its age, or this long. */
const worthMoving = { share: 0.1, millis: 20 }

/** Some requests wait in any burst. The rate is short only when nearly all do. */
const strainOf = (pressure: number): number => pressure ** 3

/** Starts from what `save` gave, if that is given and can be read. */
export const make = (saved?: string): Learner => {
  const evidence = Evidence.make(saved === undefined ? undefined : Option.getOrUndefined(Saved.decode(saved)))
  const surprise = Surprise.make()
  let estimate = evidence.fit()
  let plans: Array<Uint16Array | undefined> = []
  let sinceFit = { polls: 0, endings: 0 }
  let pollsPerFit = 1
  let jobs = 0

  const refit = (surprised: boolean): void => {
    evidence.fade(Math.exp(-sinceFit.endings / memory.endings) * (surprised ? memory.afterSurprise : 1))
    estimate = evidence.fit()
    plans = []
    sinceFit = { polls: 0, endings: 0 }
    pollsPerFit = surprised ? patience.afterSurprise : Math.min(patience.most, Math.ceil(pollsPerFit * patience.growth))
  }

  const planFor = ({ hazard, typical }: Evidence.Estimate, strain: number): Uint16Array => {
    const level = Math.round(strain * price.levels)
    return (plans[level] ??= Plan.make(hazard, (age) => {
      const usual = Math.max(price.leastMillis, price.share * Math.max(typical, straggler * age))
      return usual * price.strained ** (level / price.levels)
    }))
  }

  const isPlanned = ({ last }: Evidence.Estimate, mark: number): boolean => mark <= last + reach && mark < Grid.size

  const next: Learner["next"] = (seen, pressure, luck) => {
    const strain = strainOf(pressure)
    if (estimate === undefined) return seen > 0 ? Search.next(seen, jobs, strain) : Search.first(++jobs, luck)
    const from = Grid.mark(seen)
    if (!isPlanned(estimate, from)) return Search.overdue(seen, strain)
    const to = planFor(estimate, strain)[from]!
    const scouting = from === 0 ? scouts * (1 - strain) : 0
    const age =
      luck < scouting
        ? Grid.age(to) * (luck / scouting)
        : Grid.age(to + (luck - 0.5) * Math.min((to - from) * spread.share, spread.steps))
    return Math.max(seen + 1, age)
  }

  return {
    observe: (from, to, ended) => {
      // The wall clock may have been set back.
      if (to < from || from < 0) return
      const end = Math.max(Grid.mark(to), Number(ended))
      const start = Math.min(Grid.mark(from), end - Number(ended))
      evidence.add(start, end, ended)
      sinceFit.polls++
      if (ended) sinceFit.endings++
      const expected = estimate !== undefined && start < estimate.last
      const surprised = expected && surprise(ended, estimate!.chance(start, end))
      if (surprised || (ended && !expected) || (estimate && sinceFit.polls >= pollsPerFit)) refit(surprised)
    },
    next,
    review: (seen, age, pressure, luck) => {
      if (estimate !== undefined && isPlanned(estimate, Grid.mark(seen))) {
        const planned = next(seen, pressure, luck)
        return planned - age > Math.max(worthMoving.share * age, worthMoving.millis) ? planned : age
      }
      // Once some jobs have ended, the witnesses may be stuck ones, and are believed only up to a doubling of age.
      if (estimate !== undefined && age > 2 * seen) return age
      return evidence.watched(Grid.mark(age) - witnesses.steps) >= witnesses.jobs ? Search.again(age, luck) : age
    },
    save: () => Saved.encode(evidence.counts()),
  }
}
