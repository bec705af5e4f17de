/** Ages on a logarithmic scale. Mark 0 is age 0, mark 1 is 1 ms, and step `k` runs from mark `k` to mark `k + 1`. */

/** So each step is 6% longer than the one before. */
const perDoubling = 12

/** The number of steps, and so the last mark: about 50 days. */
export const size = 32 * perDoubling + 1

/** The age at a mark from 1 up, which may be a fraction. */
export const age = (mark: number): number => 2 ** ((mark - 1) / perDoubling)

/** The mark nearest to an age. */
export const mark = (age: number): number =>
  age > 0 ? Math.min(size, 1 + Math.round(perDoubling * Math.log2(Math.max(1, age)))) : 0

/** A zero for each mark. */
export const zeros = (): Float64Array => new Float64Array(size + 1)
