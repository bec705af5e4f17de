import { expect, it } from "@effect/vitest"
import { Effect, Schema, TestClock } from "effect"
import { Account } from "../../src/engine/cost/Account.js"
import { Batch, Operation } from "../../src/index.js"
import { layer, packService, rowsOf, run } from "./packService.js"

const test = (name, body) => it.effect(name, () => Effect.provide(Effect.gen(body), layer))
const spent = Effect.scoped(Effect.flatMap(Batch.inspect("b"), ({ spent }) => spent))
const itemsOf = (...costs) => costs.map((cost, n) => ({ n, cost }))

const service = ({ refuses = () => undefined, ends = () => Operation.done("ok"), ...more } = {}) => {
  const jobs = []
  const now = Effect.clockWith((clock) => clock.currentTimeMillis)
  const operation = Operation.make({
    handle: Schema.Number,
    key: ({ n }) => String(n),
    cost: ({ cost }) => cost,
    submit: (item) => Effect.flatMap(now, (at) => refuses(item) ?? Effect.succeed(jobs.push({ ...item, at }) - 1)),
    poll: (n) => Effect.map(now, (time) => (time - jobs[n].at >= 10_000 ? ends(n) : Operation.pending())),
    ...more,
  })
  /** The most cost that was submitted within any such time. */
  const peak = (millis) =>
    Math.max(
      ...jobs.map(({ at }) =>
        jobs.filter((job) => job.at >= at && job.at < at + millis).reduce((sum, { cost }) => sum + cost, 0),
      ),
    )
  return { jobs, operation, peak }
}

test("stops at the total, over all runs, and goes on when it is raised", function* () {
  const { jobs, operation } = service()
  const items = itemsOf(3, 3, 3, 3, 1)
  for (let runs = 0; runs < 2; runs++) {
    const { shown, summary } = yield* run(operation, items, { costTotal: 10 })
    expect(shown).toEqual(["ok", "ok", "ok", "queued", "queued"])
    expect(summary.halted).toContain("costTotal (10)")
  }
  expect(yield* spent).toEqual({ total: 9, waiting: 0 })
  expect((yield* run(operation, items, { costTotal: 13 })).summary).toMatchObject({
    counts: { done: 5 },
    halted: undefined,
  })
  expect(jobs).toHaveLength(5)
})

test("fits decimal costs into their exact sum", function* () {
  expect((yield* run(service().operation, itemsOf(0.1, 0.1, 0.1), { costTotal: 0.3 })).summary.counts.done).toBe(3)
})

test("counts what was spent before there was a limit", function* () {
  const { operation } = service({ cost: undefined })
  yield* run(operation, itemsOf(1, 1, 1, 1, 1), { limit: 2 })
  expect(yield* spent).toBeUndefined()
  expect((yield* run(operation, itemsOf(1, 1, 1, 1, 1), { costTotal: 3 })).summary.counts.done).toBe(3)
})

test("charges nothing for a rejected submit or a job that was turned away", function* () {
  const { operation } = service({
    refuses: ({ n }) => (n === 0 ? new Operation.StepFailed({ message: "no", fault: "permanent" }) : undefined),
    ends: (job) => (job === 0 ? Operation.again("full") : Operation.done("ok")),
  })
  expect((yield* run(operation, itemsOf(5, 5, 5), { costTotal: 10 })).shown).toEqual(["failed", "ok", "ok"])
  expect((yield* spent).total).toBe(10)
})

test("charges for a failed job, for its retry, and for a submit that may have arrived", function* () {
  const { operation } = service({
    refuses: ({ n }) => (n === 1 ? new Operation.StepFailed({ message: "lost", fault: "transient" }) : undefined),
    ends: () => Operation.failed("broke"),
  })
  yield* run(operation, itemsOf(1, 10))
  yield* run(operation, itemsOf(1, 10), { retryFailed: true, retryUnsure: true })
  expect((yield* spent).total).toBe(22)
})

test("keeps the cost of unfinished jobs within its limit, also after a stop", function* () {
  const { operation, peak } = service()
  const items = itemsOf(4, 4, 4, 6, 2, 2, 8)
  yield* run(operation, items, { costWaiting: 8, stopAfter: 3000 })
  expect((yield* run(operation, items, { costWaiting: 8 })).summary.counts.done).toBe(7)
  expect(peak(10_000)).toBe(8)
})

test("keeps to the cost rate, also after a stop, and wastes little of it", function* () {
  const { jobs, operation, peak } = service()
  const items = itemsOf(...Array(12).fill(25))
  yield* run(operation, items, { costRate: "100/min", stopAfter: 20_000 })
  yield* run(operation, items, { costRate: "100/min" })
  expect([jobs.length, peak(60_000)]).toEqual([12, 100])
  expect(jobs.at(-1).at).toBeLessThan(130_000)
})

test("fails an item whose cost is no amount or can never be allowed", function* () {
  const { results } = yield* run(service().operation, itemsOf(-1, 101, 1), { costRate: "100/min" })
  expect(results.map(({ error }) => error?.message)).toEqual([
    "its cost must be a number from 0 up, and is -1",
    "its cost of 101 is more than costRate (100) allows at once",
    undefined,
  ])
})

test("bounds packs by the waiting cost, and cuts the last to what is left of the total", function* () {
  const { jobs, operation } = packService({ cost: () => 2 })
  const { summary } = yield* run(operation, rowsOf(10), { costWaiting: 6, costTotal: 15 })
  expect(jobs.map(({ rows }) => rows.length)).toEqual([3, 3, 1])
  expect(summary).toMatchObject({
    counts: { done: 7, queued: 3, submitting: 0 },
    halted: expect.stringContaining("costTotal"),
  })
})

it("counts a submit towards costRate anew when an earlier one, counted while in doubt, proves to have started no job", () => {
  const account = new Account({ rate: [{ limit: 10, millis: 10_000 }], waiting: Infinity, total: Infinity })
  const queued = { key: "a", digest: "d", state: "queued", error: null, submitId: null, submittedAt: null }
  const mayRun = () => Infinity
  account.stake(queued, 6)
  account.review("a", { ...queued, state: "unsure", submitId: "s", submittedAt: 0 }, 0, mayRun)
  expect([account.total, account.covers(queued)]).toEqual([6, false])

  account.review("a", queued, 60_000, mayRun)
  expect(account.total).toBe(0)
  account.stake(queued, 6)
  expect(account.obstacle(6, 60_000)).toEqual({ limit: "rate" })
})

it("counts a job that was found towards costRate from its finding, since its submit may have arrived after the doubt", () => {
  const account = new Account({ rate: [{ limit: 10, millis: 10_000 }], waiting: Infinity, total: Infinity })
  const queued = { key: "a", digest: "d", state: "queued", error: null, submitId: null, submittedAt: null }
  account.stake(queued, 6)
  account.review("a", { ...queued, state: "waiting", submittedAt: 1000, waitingSince: 3000 }, 4000, () => Infinity)
  expect(account.obstacle(6, 4000)).toEqual({ limit: "rate", until: 13_000 })
})

/** The first submit of item 0 never arrives, and may be repeated. */
const losing = () => {
  let tries = 0
  const lost = new Operation.StepFailed({ message: "lost", fault: "transient" })
  return service({ repeatable: true, refuses: ({ n }) => (n === 0 && tries++ === 0 ? lost : undefined) })
}
const once = { retry: { attempts: 1, outage: 0 } }

for (const [limit, within] of [
  [{ costRate: "10/min" }, 60_000],
  [{ costWaiting: 10 }, 10_000],
])
  test(`holds a late repeat to ${Object.keys(limit)}, and adds it to the total once`, function* () {
    const { operation, peak } = losing()
    expect((yield* run(operation, itemsOf(6), { ...once, ...limit })).shown).toEqual(["failed"])
    yield* TestClock.adjust("5 minutes")
    const { shown } = yield* run(operation, itemsOf(6, 6), { ...limit, costTotal: 12, retryFailed: true })
    expect([shown, peak(within), yield* spent]).toEqual([["ok", "ok"], 6, { total: 12, waiting: 0 }])
  })

test("keeps the place of a job that may be running when its submit is queued for a repeat", function* () {
  const { jobs, operation } = service({
    repeatable: true,
    refuses: ({ n }) =>
      (isBad && new Operation.StepFailed({ message: "no", fault: n === 0 ? "permanent" : "transient" })) || undefined,
  })
  let isBad = true
  yield* run(operation, itemsOf(1, 1), { ...once, jobs: 1 })
  isBad = false
  yield* run(operation, itemsOf(1, 1), { jobs: 1, retryFailed: true })
  expect(jobs.map(({ n }) => n)).toEqual([1, 0])
})

test("gives back the stake of a lost submit whose item must wait for a place", function* () {
  let tries = 0
  const lost = new Operation.StepFailed({ message: "lost", fault: "transient" })
  const { operation } = service({
    refuses: ({ n }) => (n === 0 && tries++ === 0 ? lost : undefined),
    ends: (job) => (job === 0 ? Operation.again("full") : Operation.done("ok")),
    find: { search: () => Effect.succeed([]), lag: "30 seconds" },
  })
  const { shown } = yield* run(operation, itemsOf(6, 4, 6), { costWaiting: 10 })
  expect([shown, yield* spent]).toEqual([["ok", "ok", "ok"], { total: 16, waiting: 0 }])
})

test("polls the jobs of other items when a chosen one waits for their cost", function* () {
  const { operation } = service()
  yield* run(operation, itemsOf(6, 6, 6), { costWaiting: 10, stopAfter: "2 seconds" })
  expect((yield* run(operation, itemsOf(6, 6, 6), { costWaiting: 10, only: ["2"] })).shown).toEqual([
    "ok",
    "queued",
    "ok",
  ])
})

const unanswered = (state) =>
  service({
    repeatable: true,
    refuses: () => (state.isDown ? new Operation.StepFailed({ message: "no answer", fault: "transient" }) : undefined),
  })
const oneTry = { retry: { attempts: 1 } }

test("repeats submits that are counted as waiting, though the limit on that has been lowered", function* () {
  const state = { isDown: true }
  const { operation } = unanswered(state)
  yield* run(operation, itemsOf(1, 1), { ...oneTry, costWaiting: 2 })
  state.isDown = false
  expect((yield* run(operation, itemsOf(1, 1), { costWaiting: 1, retryFailed: true })).shown).toEqual(["ok", "ok"])
})

test("counts the submits that were waiting to be repeated when the first limit came", function* () {
  const state = { isDown: true }
  const { jobs, operation } = unanswered(state)
  const plain = Operation.make({ ...operation.definition, cost: undefined })
  expect((yield* run(plain, itemsOf(1, 1), oneTry)).shown).toEqual(["failed", "failed"])
  yield* Effect.scoped(Effect.flatMap(Batch.start(plain, [], { name: "b", retryFailed: true }), ({ stop }) => stop))
  state.isDown = false
  expect((yield* run(plain, itemsOf(1, 1, 1, 1), { costTotal: 3 })).shown).toEqual(["ok", "ok", "ok", "queued"])
  expect([jobs.length, (yield* spent).total]).toEqual([3, 3])
})
