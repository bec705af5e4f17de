// Memory and time as a batch grows.
import { setTimeout as sleep } from "node:timers/promises"
import { median, medians, whole, withBench } from "./support.mjs"

const memory = (what, megabytes) => ({
  what: `Peak memory: ${what}`,
  value: `${whole(megabytes)} MB`,
  target: "at most 300 MB",
  met: megabytes <= 300,
})

export const measure = () =>
  withBench(async ({ prepare, reset, run, seen }) => {
    /** Stops a run once the server has seen enough. */
    const runUntil = async (enough) => {
      await reset()
      const began = Date.now()
      const { child, ended } = run(143)
      while (!enough((await seen()).counts) && child.exitCode === null) await sleep(100)
      child.kill()
      return { ...(await ended), firstAfter: ((await seen()).firstAt - began) / 1000 }
    }

    const timed = (items) => async () => (prepare(items), (await run().ended).seconds)
    const { small } = await medians(3, { small: timed(10_000) })
    const large = await timed(100_000)()

    prepare(100_000, { takes: 86_000_000, limits: { requests: 64, jobs: 100_000 }, poll: { every: "10m" } })
    const waiting = await runUntil(({ submit }) => submit === 100_000)
    const resumes = []
    for (let round = 0; round < 3; round++)
      resumes.push(await runUntil(({ other }) => other >= (round === 0 ? 100_000 : 1)))
    const firstAfter = median(resumes.map(({ firstAfter }) => firstAfter))

    prepare(1_000_000)
    const long = await run(1, "--limit", "200000").ended
    const [, early, , , late] = Array.from({ length: 5 }, (_, n) =>
      median(long.samples.slice((n * long.samples.length) / 5, ((n + 1) * long.samples.length) / 5)),
    )

    return [
      memory("100,000 jobs waiting, also after a resume", Math.max(waiting.peak, resumes[0].peak)),
      memory("a file of 1,000,000 items, of which 200,000 are run", long.peak),
      {
        what: "Memory in the second and the last fifth of that run",
        value: `${whole(early)} and ${whole(late)} MB`,
        target: "flat: within 10%",
        met: late <= 1.1 * early,
      },
      {
        what: "Time for 100,000 items over 10,000",
        value: `${(large / small).toFixed(1)}x`,
        target: "at most 11x",
        met: large <= 11 * small,
      },
      {
        what: "First request of a resume with 100,000 waiting",
        value: `${firstAfter.toFixed(1)} s`,
        target: "within 3 s",
        met: firstAfter <= 3,
      },
    ]
  })
