// A real batch under a rate, as its server sees it.
import { withBench } from "./support.mjs"

const [items, rate] = [1000, 100]

export const measure = () =>
  withBench(async ({ prepare, reset, run }) => {
    prepare(items, { takes: 1000, limits: { rate: `${rate}/s` } })
    await reset(true)
    const began = Date.now()
    const { seconds } = await run().ended
    const { arrivals, firstResultAt } = await reset()
    const tooMany = arrivals.filter((at, index) => arrivals[index + rate] - at < 1000).length
    const overFloor = seconds / ((3 * items) / rate)
    return [
      {
        what: `Time for ${items} jobs of 1 s at ${rate}/s, over three requests an item`,
        value: `${overFloor.toFixed(2)}x (first result after ${((firstResultAt - began) / 1000).toFixed(1)} s; ${tooMany} over the limit)`,
        target: "at most 1.1x, never over",
        met: overFloor <= 1.1 && tooMany === 0,
      },
    ]
  })
