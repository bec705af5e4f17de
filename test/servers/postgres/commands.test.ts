import { readdirSync } from "node:fs"
import { join } from "node:path"
import { afterAll, beforeAll, it } from "vitest"
import { password, type Postgres, startPostgres } from "../../support/postgres.js"
import { ids, lines, stage, until } from "./stage.js"

let postgres: Postgres
beforeAll(async () => void (postgres = await startPostgres()))
afterAll(() => postgres.close())

it.concurrent("adds without sending, and adding again is harmless", async (context) => {
  const { expect } = context
  const { api, bide, cwd, items, job, store } = await stage(context, postgres)
  await Promise.all([job("job.json"), items("few.csv", ids(3)), items("more.csv", ids(5))])

  expect((await bide("add", "job.json", "few.csv")).stderr).toContain("Added 3 items")
  expect((await bide("add", "job.json", "more.csv", "--store", store)).stderr).toContain("Added 2 items")

  expect(JSON.parse((await bide("status", "job", "--json")).stdout).counts).toMatchObject({ queued: 5, done: 0 })
  expect(api.calls).toEqual([])
  expect(readdirSync(cwd)).not.toContain("out")
})

it.concurrent("shares a batch, its limits and its folder among runs that start at once", async (context) => {
  const { expect } = context
  const { api, as, cwd, items, job, read } = await stage(context, postgres)
  const keys = ids(30)
  const download = { url: "/files/{{ id }}", to: "{{ key }}.txt" }
  await job("job.json", { download, limits: { rate: "30/s", jobs: 8, requests: 1 } })
  await items("items.csv", keys)

  const names = ["a", "b", "c"]
  api.finishes = () => names.every((name) => api.calls.some(({ who }) => who === name))
  const runs = await Promise.all(names.map((who) => as(who, "run", "job.json", "items.csv").ended))

  for (const { code, stderr } of runs) expect(code, stderr).toBe(0)
  expect(api.items()).toEqual(keys)
  expect(api.mostRunning).toBeLessThanOrEqual(8)
  expect(api.busiest(1000)).toBeLessThanOrEqual(30)
  expect(lines(await read("out/results.jsonl"))).toMatchObject(
    keys.map((key) => ({ key, files: [`files/${key}.txt`] })),
  )
  expect(readdirSync(join(cwd, "out/files"))).toHaveLength(30)
  for (const key of keys) expect(await read(`out/files/${key}.txt`)).toBe(`file of ${key}`)
  for (const { stdout } of runs) {
    expect(
      lines(stdout)
        .map(({ key }) => key)
        .sort(),
    ).toEqual(keys)
  }
})

it.concurrent("serves batches that do not exist yet, and items that are added later", async (context) => {
  const { expect } = context
  const { api, as, bide, items, job, reached, serving } = await stage(context, postgres)
  await Promise.all([job("a.json"), job("b.json"), items("a.csv", ["a1"]), items("b.csv", ["b1"])])
  const worker = as("worker", "worker", "a.json", "b.json")
  await serving(2)

  await Promise.all([bide("add", "a.json", "a.csv"), bide("add", "b.json", "b.csv")])
  await reached("done", 2)
  await items("a.csv", ["a1", "a2"])
  await bide("add", "a.json", "a.csv")
  await reached("done", 3)

  expect(api.items()).toEqual(["a1", "a2", "b1"])
  expect(await bide("status")).toMatchObject({ code: 2, stderr: expect.stringContaining("a and b") })
  expect(worker.output.stderr).not.toContain("differs")
})

it.concurrent("drains on SIGTERM, and leaves the rest to another without a stall", async (context) => {
  const { expect } = context
  const { api, as, bide, count, items, job, reached } = await stage(context, postgres)
  await Promise.all([job("job.json", { limits: { requests: 1 } }), items("items.csv", ids(5))])
  const submitting = api.hold("worker", "submit")
  const worker = as("worker", "worker", "job.json")
  await bide("add", "job.json", "items.csv")
  const answer = await submitting

  worker.signal("SIGTERM")
  await until(() => /stopping/i.test(worker.output.stderr))
  answer()

  expect((await worker.ended).code).toBe(143)
  await reached("waiting", 1)
  expect(await count("bullmq.job WHERE state = 'active'")).toBe(0)
  expect((await bide("run", "job.json", "items.csv")).code).toBe(0)
  expect(api.items()).toEqual(ids(5))
})

it.concurrent("says so when a worker's job file differs from the batch's", async (context) => {
  const { as, bide, items, job } = await stage(context, postgres)
  await Promise.all([job("job.json", { name: "n" }), job("old.json", { name: "n", limits: { jobs: 1 } })])
  await items("items.csv", ["a"])
  await bide("add", "job.json", "items.csv")

  const { output } = as("worker", "worker", "old.json")

  await until(() => output.stderr.includes("differs"))
  context.expect(output.stderr).toContain("old.json differs from the batch's job file in limits")
})

it.concurrent("holds every process to a pause that one of them was asked for", async (context) => {
  const { api, as, bide, count, items, job, serving } = await stage(context, postgres)
  await Promise.all([job("job.json", { limits: { requests: 1 } }), items("items.csv", ids(20))])
  api.finishes = () => false
  const polling = api.hold("other", "poll")
  as("other", "worker", "job.json")
  await bide("add", "job.json", "items.csv")
  const answer = await polling

  api.refuses = ({ who }) => (who === "refused" ? 3600 : undefined)
  as("refused", "worker", "job.json")
  await serving(2)
  await until(() => count("bide_pauses"))
  await new Promise((resolve) => setTimeout(resolve, 100))
  const before = api.calls.length
  answer()
  await new Promise((resolve) => setTimeout(resolve, 1000))

  context.expect(api.calls.slice(before)).toEqual([])
})

it.concurrent("finds an item whose process died between the ledger's write and the queue's", async (context) => {
  const { api, as, job, query, reached, serving } = await stage(context, postgres)
  await job("job.json")
  as("worker", "worker", "job.json")
  await serving(1)

  await query(`INSERT INTO bide_items (batch, key, digest, position, depth, item, in_play)
               VALUES ('job', 'a', '', 0, 0, '{"id": "a"}', 1)`)

  await reached("done", 1)
  context.expect(api.items()).toEqual(["a"])
})

it.concurrent("cancels and reports a batch that a worker is serving", async (context) => {
  const { expect } = context
  const { api, as, bide, count, items, job, reached, read } = await stage(context, postgres)
  await Promise.all([job("job.json", { name: "nightly" }), items("items.csv", ids(4))])
  api.finishes = () => false
  as("worker", "worker", "job.json")
  await bide("add", "job.json", "items.csv")
  await reached("waiting", 4)

  expect((await bide("cancel", "job.json")).code).toBe(0)

  expect(api.jobs.map(({ state }) => state)).toEqual(Array(4).fill("cancelled"))
  await until(async () => (await count("bullmq.job")) === 0)
  const [status, report] = await Promise.all([bide("status", "nightly"), bide("report", "nightly")])
  expect([status.stdout, report.code]).toEqual([expect.stringContaining("4 cancelled"), 0])
  expect(await read("out/report.html")).toContain("nightly")
})

it.concurrent.for([
  ["run", "job.json", "items.csv"],
  ["add", "job.json", "items.csv"],
  ["worker", "job.json"],
  ["status"],
])("%s ends with 3 for a wrong password, without waiting and without showing it", async (args, context) => {
  const { bide, items, job, store } = await stage(context, postgres)
  await Promise.all([job("job.json"), items("items.csv", ["a"])])

  const { code, stderr, stdout } = await bide(...args, "--store", store.replace(password, "hunter2"))

  context.expect([code, stderr]).toEqual([3, context.expect.stringContaining("password authentication failed")])
  context.expect(stdout + stderr).not.toMatch(/hunter2|Waiting/)
})
