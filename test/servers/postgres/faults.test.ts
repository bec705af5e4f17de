import { it, type TestContext } from "vitest"
import { type Options, startPostgres } from "../../support/postgres.js"
import { ids, lines, stage, until } from "./stage.js"

const server = async ({ onTestFinished }: TestContext, options?: Options) => {
  const postgres = await startPostgres(options)
  onTestFinished(postgres.close)
  return postgres
}

/**
 * Three processes work on one batch. One is killed and one frozen, each during a request of the given kind, and then
 * PostgreSQL restarts. With one request at a time, a test knows exactly what a process is doing when it is struck.
 */
const ordeal = async (context: TestContext, kind: "submit" | "poll", submit: object = {}) => {
  const postgres = await server(context)
  const { api, as, bide, count, items, job, query, read, serving } = await stage(context, postgres)
  const keys = ids(40)
  await job("job.json", { submit, retry: { timeout: "5m" }, limits: { rate: "12/s", jobs: 20, requests: 1 } })
  await items("items.csv", keys)

  const killed = as("killed", "worker", "job.json")
  const frozen = as("frozen", "worker", "job.json")
  const struck = Promise.all([api.hold("killed", kind), api.hold("frozen", kind)])
  // So that there is always a poll to catch.
  api.finishes = () => false
  await bide("add", "job.json", "items.csv")
  const answers = await struck
  const survivor = as("survivor", "run", "job.json", "items.csv")
  await serving(3)
  if (kind === "poll") await until(async () => (await count("bide_items WHERE state = 'submitting'")) === 0)
  killed.signal("SIGKILL")
  frozen.signal("SIGSTOP")
  api.finishes = () => true
  for (const answer of answers) answer()

  await until(() => api.calls.some(({ who }) => who === "survivor"))
  await postgres.restart()
  const { code } = await survivor.ended

  const ledger = () => query("SELECT key, state, version, handle FROM bide_items ORDER BY key")
  const before = await ledger()
  frozen.signal("SIGCONT")
  await serving(1)
  frozen.signal("SIGTERM")
  await frozen.ended

  const { expect } = context
  // All that it may write is the job that its own submit has started, if that was given up for lost.
  const written = (await ledger()).flatMap((row, at) => (row.version === before[at].version ? [] : [[before[at], row]]))
  expect(written.length).toBeLessThanOrEqual(1)
  for (const [was, is] of written) expect([was.state, is.handle]).toEqual(["unsure", expect.any(String)])
  expect(api.items()).toEqual(keys)
  expect(api.busiest(1000)).toBeLessThanOrEqual(12)
  const results = lines(await read("out/results.jsonl"))
  expect(results.map(({ key }) => key)).toEqual(keys)
  return { code, others: results.map(({ state }) => state).filter((state) => state !== "done") }
}

it.concurrent("does every item once when processes are struck during polls", async (context) => {
  context.expect(await ordeal(context, "poll")).toEqual({ code: 0, others: [] })
})

it.concurrent("does every item once when processes are struck during repeatable submits", async (context) => {
  const outcome = await ordeal(context, "submit", { idempotencyHeader: "Idempotency-Key" })
  context.expect(outcome).toEqual({ code: 0, others: [] })
})

it.concurrent("calls a submit unsure that was struck and cannot be repeated", async (context) => {
  context.expect(await ordeal(context, "submit")).toEqual({ code: 1, others: ["unsure", "unsure"] })
})

it.concurrent("starts before PostgreSQL, and holds a submit's handle until it is back", async (context) => {
  const postgres = await server(context, { late: true })
  const { api, as, items, job } = await stage(context, postgres, postgres.url())
  await job("job.json")
  await items("items.csv", ["a"])

  const submitting = api.hold("run", "submit")
  const run = as("run", "run", "job.json", "items.csv")
  await until(() => run.output.stderr.includes("Waiting for it"))
  await postgres.start()
  const answer = await submitting
  await postgres.stop()
  answer()
  await new Promise((resolve) => setTimeout(resolve, 1000))
  await postgres.start()

  context.expect([(await run.ended).code, api.items()]).toEqual([0, ["a"]])
})
