/**
 * Where to poll at ages at which no job has been seen to end. The end could be at any scale, so pauses grow with age.
 * `strain` and `luck` are from 0 to 1.
 */

/** A batch's first job is polled this soon, its second twice as late, and so on up to `crowdFirst`. */
const loneFirst = 25
const crowdFirst = 120
const shortestPause = 100
/** A lone job's pause is its age at `shortestPause`, two fifths of it at 30 seconds, and a fifth at two hours. */
const taper = 0.15
/** Among this many jobs each may be polled less often, since their polls fall at different ages. */
const crowd = 60
const crowdGrowth = 2
/** The growth once some jobs have ended, when the rest are likely to follow. */
const overdueGrowth = 1.27
/** Further growth when the rate binds. */
const strainedGrowth = 1.33

/** The first poll of the `rank`th job, while none has ended. */
export const first = (rank: number, luck: number): number =>
  Math.min(loneFirst * rank, crowdFirst * crowdGrowth ** luck)

/** The next poll of one of so many `jobs`, while none has ended. */
export const next = (age: number, jobs: number, strain: number): number => {
  const loneGrowth = 1 + Math.min(1, (age / shortestPause) ** -taper)
  const growth = loneGrowth + (crowdGrowth - loneGrowth) * Math.min(1, jobs / crowd)
  return Math.max(age + shortestPause, age * growth * strainedGrowth ** strain)
}

/** The next poll of a job that has outlived all that ended. */
export const overdue = (age: number, strain: number): number => age * overdueGrowth * strainedGrowth ** strain

/** When to think again about a poll that was put off. That costs no request, so it can be soon. */
export const again = (age: number, luck: number): number =>
  age + Math.max(shortestPause / 2, age * (overdueGrowth - 1) * (0.25 + luck))
