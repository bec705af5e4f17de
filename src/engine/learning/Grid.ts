/** Ages on a logarithmic scale. Mark 0 is age 0, mark 1 is 1 ms, and step `k` runs from mark `k` to mark `k + 1`. */

const perDoubling = 12

/** The number of steps, and so the last mark: about 50 days. */
export const size = 32 * perDoubling + 1

/** The age at a mark, which may be a fraction, from 1 up. */
export const age = (mark: number): number => 2 ** ((mark - 1) / perDoubling)

/** The mark nearest to an age. */
export const mark = (age: number): number =>
  age > 0 ? Math.min(size, 1 + Math.round(perDoubling * Math.log2(Math.max(1, age)))) : 0
