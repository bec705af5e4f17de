import { afterAll, beforeAll, it, type TestContext } from "vitest"
import { startPgBouncer } from "../../support/pgbouncer.js"
import { password, type Postgres, startPostgres } from "../../support/postgres.js"
import { ids, lines, stage, until } from "./stage.js"

let postgres: Postgres
beforeAll(async () => void (postgres = await startPostgres()))
afterAll(() => postgres.close())

const pooled = async (context: TestContext, settings?: Record<string, string | number>) => {
  const direct = await postgres.fresh()
  const pooler = await startPgBouncer(direct, settings)
  context.onTestFinished(pooler.close)
  const staged = await stage(context, postgres, pooler.url)
  await staged.job("job.json", { limits: { rate: "200/s" } })
  await staged.items("items.csv", ids(60))
  return { ...staged, direct }
}

it("runs a batch on four processes with PgBouncer's default settings", async (context) => {
  const { api, as, bide, direct, read } = await pooled(context)
  const workers = ["a", "b", "c"].map((who) => as(who, "worker", "job.json"))
  const listeners =
    "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE 'bide/%'"
  await until(async () => (await postgres.query(direct, listeners)).length === 3)
  const { code, stderr } = await bide("run", "job.json", "items.csv")

  const { expect } = context
  expect(code, stderr).toBe(0)
  expect(api.items()).toEqual(ids(60))
  expect(lines(await read("out/results.jsonl")).map(({ state }) => state)).toEqual(Array(60).fill("done"))
  expect(workers.map(({ output }) => output.stderr).join() + stderr).not.toContain("warning")
})

it("makes do with the connections that a small pool has", async (context) => {
  const { api, bide } = await pooled(context, { default_pool_size: 6 })
  const { code, stderr } = await bide("run", "job.json", "items.csv")
  context.expect([code, api.items()], stderr).toEqual([0, ids(60)])
})

it("lets a newcomer in while a busy worker has all of the pooler's connections", async (context) => {
  const { api, as, bide, direct, items, job } = await pooled(context, { default_pool_size: 5 })
  await job("job.json", { limits: { jobs: 300, requests: 64 } })
  await items("items.csv", ids(300))
  await bide("add", "job.json", "items.csv")
  api.finishes = () => false
  as("busy", "worker", "job.json")
  const others = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
  await until(async () => api.calls.length >= 300 && (await postgres.query(direct, others)).length === 5)

  const { code, stderr, stdout } = await bide("status")
  context.expect([code, stdout], stderr).toEqual([0, context.expect.stringContaining("300")])
})

it.for([
  { pool_mode: "transaction", server_round_robin: 0 },
  { pool_mode: "transaction", server_round_robin: 1 },
])("refuses to work behind %o, sends nothing and leaves no setting behind", async (settings, context) => {
  const { api, bide, query } = await pooled(context, settings)
  const { expect } = context
  for (const args of [
    ["run", "job.json", "items.csv"],
    ["worker", "job.json"],
  ]) {
    const { code, stderr } = await bide(...args)
    expect([code, stderr]).toEqual([3, expect.stringMatching(/pooler in transaction .* Use its session mode/)])
  }
  expect(api.calls).toEqual([])
  expect(await query("SELECT name FROM pg_settings WHERE source = 'session' AND name <> 'application_name'")).toEqual(
    [],
  )
  expect((await bide("status")).stdout).toContain("60")
})

it("names what the pooler refuses, and does not wait for it", async (context) => {
  const { bide, store } = await pooled(context)
  const refusals = {
    [store.replace(password, "wrong")]: /authentication failed\. Check the user and the password/,
    [`${store}_`]: /no such database/,
    [`${store}?options=-c%20geqo=off`]: /unsupported startup parameter/,
  }
  for (const [url, cause] of Object.entries(refusals)) {
    const { code, stderr } = await bide("worker", "job.json", "--store", url)
    context.expect([code, stderr]).toEqual([3, context.expect.stringMatching(cause)])
  }
})
