import { afterAll, beforeAll, expect, it } from "vitest"
import { answered, answers, jobFor, outcomes, service } from "../../packs/service.js"
import { type Postgres, startPostgres } from "../../support/postgres.js"
import { batch, rows, serve, until } from "../../support/real.js"

let postgres: Postgres
beforeAll(async () => void (postgres = await startPostgres()))
afterAll(() => postgres.close())

const paidFor = (api) => api.jobs.flatMap(({ rows }) => rows.map(({ q }) => q))

it("shares packs and costTotal among runs that start at once", async () => {
  const api = await service({ on: serve })
  const changes = { pack: { rows: 40 }, cost: 0.5, limits: { costTotal: 225, jobs: 4 } }
  const space = batch(jobFor(api, changes), rows(600), {}, { BIDE_STORE: await postgres.fresh() })
  for (const { stderr } of await Promise.all([1, 2, 3].map(() => space.run(1))))
    expect(stderr).toContain("past costTotal (225)")
  expect([paidFor(api).length, new Set(paidFor(api)).size]).toEqual([450, 450])
  expect(JSON.parse((await space.bide(0, ["status", "job", "--json"])).stdout)).toMatchObject({
    counts: { done: 450, queued: 150 },
    packs: { done: api.jobs.length },
    spent: { total: 225 },
  })

  space.write("job.yaml", jobFor(api, { ...changes, limits: { costTotal: 300 } }))
  await Promise.all([1, 2].map(() => space.run(0)))
  expect([outcomes(space), paidFor(api).length]).toEqual([answers(600), 600])
})

it("has another worker split the job of one that was killed, and pack its unworked rows again", async () => {
  const later = new Set(["q7", "q333"])
  let victim
  const api = await service({
    on: serve,
    answer: (row) => (later.delete(row.q) ? { id: row.id, code: "later" } : answered(row)),
    before: ({ headers, step }) =>
      step === "download" && !victim && (victim = workers[headers.who]).child.kill("SIGKILL"),
  })
  const job = jobFor(api, { pack: { rows: 200 }, headers: { who: "{{ env.WHO }}" }, limits: { jobs: 1 } })
  const space = batch(job, rows(600), {}, { BIDE_STORE: await postgres.fresh(), WHO: "none" })
  await space.bide(0, ["add", "job.yaml", "items.csv"])
  const workers = ["0", "1"].map((WHO) => space.start(["worker", "job.yaml"], { env: { WHO } }))
  await until(() => workers.some(({ output }) => output.stderr.includes("job: 600 done;")))
  const { stdout } = await space.bide(0, ["export", "job", "--format", "json"])
  expect(JSON.parse(stdout).map(({ result }) => result)).toEqual(answers(600))
  expect([victim.child.signalCode, paidFor(api).length]).toEqual(["SIGKILL", 602])
})
