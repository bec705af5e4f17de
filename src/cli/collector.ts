/** Sets V8's garbage collector for a long run. The "throughput" and "scale" benchmarks depend on this file. */
import { getHeapStatistics, setFlagsFromString } from "node:v8"

/** The bytes by which the heap may grow between two full collections. */
const slack = 25 * 2 ** 20

export const tuneCollector = (): void => {
  // Requests that wait for a slot outlive a young collection, which misleads V8 into making all their like old at once.
  setFlagsFromString("--no-allocation-site-pretenuring")
  // On a large machine V8 would let the heap grow to four times what is alive. It takes the limit only as a share.
  const limitGrowth = (): void => {
    const percent = Math.round((100 * slack) / getHeapStatistics().used_heap_size)
    setFlagsFromString(`--heap-growing-percent=${Math.min(100, Math.max(10, percent))}`)
  }
  limitGrowth()
  setInterval(limitGrowth, 1000).unref()
}
