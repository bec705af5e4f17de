/** The arithmetic of the charts. Times are in milliseconds, and series are sorted. */

const [second, minute, hour, day] = [1000, 60_000, 3_600_000, 86_400_000]

const roundTimes = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[second, minute].flatMap((unit) => [1, 2, 3, 5, 10, 15, 20, 30].map((n) => n * unit)),
  ...[1, 2, 3, 6, 12].map((n) => n * hour),
  ...[1, 2, 7, 30, 90, 365].map((n) => n * day),
]

/** The shortest round length of time that is at least this long. */
export const roundTime = (least: number): number => roundTimes.find((time) => time >= least) ?? Math.ceil(least)

/** The same for a number of items. */
export const roundCount = (least: number): number => {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, least)))
  return [1, 2, 2.5, 5, 10].map((n) => n * power).find((step) => step >= least && Number.isInteger(step))!
}

/** 0, `step`, twice `step`, and so on up to `most`. */
export const multiples = (step: number, most: number): ReadonlyArray<number> =>
  Array.from({ length: Math.floor(most / step) + 1 }, (_, n) => n * step)

export const quantile = (series: Float64Array, share: number): number =>
  series[Math.max(0, Math.ceil(share * series.length) - 1)] ?? 0

/** How many values are at most `limit`. */
export const countUpTo = (series: Float64Array, limit: number): number => {
  let [low, high] = [0, series.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (series[middle]! <= limit) low = middle + 1
    else high = middle
  }
  return low
}

/** The edges of a histogram's bars. They widen where equal ones would put most jobs in the first. */
export const edgesOf = (times: Float64Array): ReadonlyArray<number> => {
  const [shortest, longest] = [times[0]!, times.at(-1)!]
  const step = roundTime((longest + 1) / 32)
  if (longest <= 50 || quantile(times, 0.5) >= 2 * step) return multiples(step, longest + step)
  const first = roundTimes.findLast((edge) => edge <= shortest) ?? 0
  return [first, ...roundTimes.filter((edge) => edge > first && edge <= longest), roundTime(longest + 1)]
}

export interface Stretch {
  readonly from: number
  readonly to: number
}

const mostPauses = 60

/**
 * Splits a batch's history at its long pauses, such as those between runs. A pause is long beside the time in which
 * things happened, and beside `quickJob`: waiting for jobs is what a timeline is there to show.
 */
export const stretchesOf = (events: Float64Array, quickJob: number): ReadonlyArray<Stretch> => {
  const least = Math.max(3 * second, Math.min(4 * quickJob, 30 * minute))
  const gaps: Array<Stretch> = []
  for (let n = 1; n < events.length; n++)
    if (events[n]! - events[n - 1]! >= least) gaps.push({ from: events[n - 1]!, to: events[n]! })
  gaps.sort((a, b) => b.to - b.from - (a.to - a.from))

  let active = events.at(-1)! - events[0]!
  let long = 0
  for (const [index, { from, to }] of gaps.slice(0, mostPauses).entries()) {
    active -= to - from
    if (active > 0 && to - from >= active / 3) long = index + 1
  }
  const pauses = gaps.slice(0, long).sort((a, b) => a.from - b.from)
  return [events[0]!, ...pauses.map(({ to }) => to)].map((from, n) => ({ from, to: pauses[n]?.from ?? events.at(-1)! }))
}
