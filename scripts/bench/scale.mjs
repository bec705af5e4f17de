// Memory and time as a batch grows.
import Database from "libsql"
import path from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { median, medians, whole, withBench } from "./support.mjs"

const memory = (what, megabytes, most) => ({
  what: `Peak memory: ${what}`,
  value: `${whole(megabytes)} MB`,
  target: `at most ${most} MB`,
  met: megabytes <= most,
})

/** Submitting a million jobs would take long, so their handles are written into the ledger. They never end. */
const makeWaiting = (dir) => {
  const ledger = new Database(path.join(dir, "out/ledger.db"))
  ledger.exec(`UPDATE bide_items SET state = 'waiting', in_play = 1, version = 100000000000000 + id,
    submit_id = lower(hex(randomblob(18))), submitted_at = ${Date.now()}, waiting_since = ${Date.now()},
    handle = json_object('captured', json_object('id', '9000000000000-' || id))`)
  ledger.exec("PRAGMA wal_checkpoint(TRUNCATE)")
  ledger.close()
}

export const measure = () =>
  withBench(async ({ dir, prepare, reset, run, seen }) => {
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
    prepare(many, { limits: { requests: 64, jobs: many }, poll: { every: "1h" } })
    await run(1, "--limit", "0").ended
    makeWaiting(dir)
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
      memory("1,000,000 jobs waiting, resumed and each polled once", resumes[0].peak, 400),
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
