// Memory and time as a batch grows.
import { setTimeout as sleep } from "node:timers/promises"
import { median, medians, whole, withBench } from "./support.mjs"

const memory = (what, megabytes, most) => ({
  what: `Peak memory: ${what}`,
  value: `${whole(megabytes)} MB`,
  target: `at most ${most} MB`,
  met: megabytes <= most,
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

    const many = 1_000_000
    prepare(many, { takes: 86_000_000, limits: { requests: 64, jobs: many }, poll: { every: "1h", first: "1h" } })
    const waiting = await runUntil(({ submit }) => submit === many)
    const resumes = []
    for (let round = 0; round < 3; round++)
      resumes.push(await runUntil(({ other }) => other >= (round === 0 ? many : 1)))
    const firstAfter = median(resumes.map(({ firstAfter }) => firstAfter))

    prepare(1_000_000)
    const long = await run(1, "--limit", "200000").ended
    const [, early, , , late] = Array.from({ length: 5 }, (_, n) =>
      median(long.samples.slice((n * long.samples.length) / 5, ((n + 1) * long.samples.length) / 5)),
    )

    return [
      memory("1,000,000 jobs submitted and waiting", waiting.peak, 400),
      memory("the same resumed, and each polled once", resumes[0].peak, 400),
      memory("a file of 1,000,000 items, of which 200,000 are run", long.peak, 300),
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
        what: "First request of a resume with 1,000,000 waiting",
        value: `${firstAfter.toFixed(1)} s`,
        target: "within 5 s",
        met: firstAfter <= 5,
      },
    ]
  })
