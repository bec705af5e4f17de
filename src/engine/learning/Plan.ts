/** Where to poll, given how likely a job is to end at each age. */
import * as Grid from "./Grid.js"

const ages = Float64Array.from({ length: Grid.size + 1 }, (_, mark) => Grid.age(mark))

/**
 * For a job unfinished at each mark, the mark of its next poll. Following these minimises the expected age at which
 * the end is noticed plus `price(age)` milliseconds for each poll.
 */
export const make = (hazard: Float64Array, price: (age: number) => number): Uint16Array => {
  const next = new Uint16Array(Grid.size + 1).fill(Grid.size)
  const cost = new Float64Array(Grid.size + 1).fill(ages[Grid.size]!)
  for (let from = Grid.size - 1; from >= 0; from--) {
    let least = Infinity
    let unfinished = 1
    // A younger job is never best polled later than an older one, which bounds the search.
    for (let to = from + 1, last = next[to]!; to <= last; to++) {
      unfinished *= 1 - hazard[to - 1]!
      const expected = (1 - unfinished) * ages[to]! + unfinished * cost[to]!
      if (expected < least) {
        least = expected
        next[from] = to
      }
    }
    cost[from] = least + price(ages[from]!)
  }
  return next
}
