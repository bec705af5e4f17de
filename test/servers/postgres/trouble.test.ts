import { expect, it, onTestFinished } from "vitest"
import { startPostgres } from "../../support/postgres.js"
import { batch, rows, until, vendor } from "../../support/real.js"
import { jobFor } from "../../support/vendor.js"

it("leaves the queued items to the others when one worker's polls fail", async () => {
  const postgres = await startPostgres()
  onTestFinished(postgres.close)
  let refused = 0
  const api = await vendor({
    takes: () => 500,
    before: ({ headers, step }, { reply }) => headers.who === "bad" && step === "poll" && ++refused && reply(502),
  })
  const job = jobFor(api, { headers: { who: "{{ env.WHO }}" }, download: null, limits: { jobs: 8 } })
  const space = batch(job, rows(40), {}, { BIDE_STORE: await postgres.fresh(), WHO: "good" })
  await space.bide(0, ["add", "job.yaml", "items.csv"])
  space.start(["worker", "job.yaml"], { env: { WHO: "bad" } })
  await until(() => refused >= 8)
  await space.run(0)
  expect([space.states(), api.jobs.length]).toEqual([Array(40).fill("done"), 40])
})
