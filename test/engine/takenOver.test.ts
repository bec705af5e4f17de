/** On a shared store, a task may be run by a worker that was frozen as well, or be handed on as it was before a step. */
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Option, Schema, Stream } from "effect"
import { Budget } from "../../services/Budget.js"
import { Dispatcher } from "../../services/Dispatcher.js"
import { Ledger } from "../../services/Ledger.js"
import * as Spending from "../../src/engine/cost/Spending.js"
import { Operation } from "../../src/index.js"
import { layer, packService, rowsOf, run } from "./packService.js"

const changed = (tag, change) => Layer.effect(tag, Effect.map(tag, change))
const shared = Layer.provideMerge(
  changed(Ledger, (ledger) => ({ ...ledger, shared: true })),
  layer,
)
const test = (name, body) => it.scoped(name, () => Effect.provide(Effect.gen(body), shared))
const open = Effect.flatMap(Ledger, (ledger) => ledger.open("b"))
const now = Effect.clockWith((clock) => clock.currentTimeMillis)

const service = (more = {}) => {
  const jobs = []
  const start = (item) => Effect.map(now, (at) => jobs.push({ item, at }) - 1)
  const operation = Operation.make({
    handle: Schema.Number,
    key: String,
    poll: (n) => Effect.map(now, (time) => (time - jobs[n].at >= 30_000 ? Operation.done("ok") : Operation.pending())),
    ...more,
    submit: (item) => Effect.suspend(() => more.refuses?.(item, jobs) ?? start(item)),
  })
  return { jobs, operation }
}

for (const [settled, shown] of ["ok", "queued"].entries())
  test(`a submit whose stake was taken back meanwhile is ${shown} when ${settled} of 1 has been spent`, function* () {
    const { notes } = yield* open
    const prepare = yield* Effect.once(notes.set("spending", JSON.stringify({ settled, stakes: [], recent: [] })))
    const { jobs, operation } = service({ prepare: () => prepare })
    expect((yield* run(operation, ["a"], { costTotal: 1 })).shown).toEqual([shown])
    expect([jobs.length, (yield* Spending.read(notes)).total]).toEqual([1 - settled, 1])
  })

test("the total stops a run though the first item that it refused has ended elsewhere", function* () {
  const book = yield* open
  yield* book.add(["a", "b"].map((key) => ({ key, digest: key, item: "0", position: 0, depth: 0 })))
  const [a, b] = yield* Stream.runCollect(book.entries())
  const limits = { ...Spending.unlimited, total: 1 }
  const spending = yield* Spending.open({ book, limits, shared: true, busyUntil: () => 0, now: () => 0 }, true)
  const isFinal = (entry) => Effect.map(spending.reserve(entry, 2), ({ isFinal }) => isFinal)
  expect([yield* isFinal(a), yield* isFinal(b)]).toEqual([true, false])
  yield* book.record({ entry: a, set: { state: "cancelled", error: '{"job":"none"}' } })
  expect(yield* isFinal(b)).toBe(true)
})

test("rows that were made to wait for a pack which had failed show its failure again", function* () {
  const refused = new Operation.StepFailed({ message: "no", fault: "permanent" })
  const { operation } = packService({ job: { poll: () => refused } })
  expect((yield* run(operation, rowsOf(2))).shown).toEqual(["failed", "failed"])
  const book = yield* open
  yield* Stream.runForEach(book.entries(), (entry) => book.record({ entry, set: { state: "waiting", error: null } }))
  expect((yield* run(operation, rowsOf(2))).shown).toEqual(["failed", "failed"])
})

test("an item that was set aside waits for a place, though its step's memo was lost", function* () {
  const limited = new Operation.StepFailed({ message: "later", fault: "refused", retryAfter: 200 })
  const { jobs, operation } = service({ refuses: (item, jobs) => (item === "a" && !jobs.length ? limited : undefined) })
  let lost = 0
  const losing = (step) => (key, memo) =>
    Effect.map(
      step(key, memo),
      Option.map((next) => (next.memo?.needsPlace && lost++ === 0 ? { ...next, memo } : next)),
    )
  const forgetful = changed(Dispatcher, ({ open }) => ({
    open: (name) =>
      Effect.map(open(name), (queue) => ({ ...queue, serve: (step, options) => queue.serve(losing(step), options) })),
  }))
  expect((yield* Effect.provide(run(operation, ["a", "b"], { jobs: 1 }), forgetful)).shown).toEqual(["ok", "ok"])
  expect([lost > 0, jobs.map(({ item }) => item)]).toEqual([true, ["b", "a"]])
  expect(jobs[1].at - jobs[0].at).toBeGreaterThanOrEqual(30_000)
})

test("an item that waits for a place gives back the stake that a dead worker left for it", function* () {
  const { jobs, operation } = service()
  yield* run(operation, ["a", "b"], { costTotal: 1, limit: 0 })
  const book = yield* open
  const [, b] = yield* Stream.runCollect(book.entries())
  const limits = { ...Spending.unlimited, total: 1 }
  yield* (yield* Spending.open({ book, limits, busyUntil: () => 0, now: () => 0 }, true)).reserve(b, 1)
  const { shown, summary } = yield* run(operation, ["a", "b"], { costTotal: 1, jobs: 1, only: ["a", "b"] })
  expect([shown, jobs.length, summary.halted]).toEqual([["ok", "queued"], 1, expect.stringContaining("costTotal")])
})

/** Lasts until another worker has given up the submit of "a", if that has been committed. */
const freezeIn = (book) =>
  Effect.gen(function* () {
    const [entry] = yield* book.find({ keys: ["a"] })
    if (entry.state !== "submitting") return
    yield* Effect.sleep("20 seconds")
    yield* book.record({ entry, set: { state: "unsure", endedAt: 0, error: '{"job":"unknown"}' } })
  })

test("a submit that was given up while its permit was being renewed does not leave", function* () {
  const renew = freezeIn(yield* open)
  const slow = changed(Budget, (budget) => ({
    open: (...args) =>
      Effect.map(budget.open(...args), (meter) => ({
        ...meter,
        run: (want, use) => meter.run(want, (permit) => use({ ...permit, renew })),
      })),
  }))
  const { jobs, operation } = service()
  const { shown } = yield* Effect.provide(run(operation, ["a"]), slow)
  expect([shown, jobs]).toEqual([["unsure"], []])
})

test("a submit that was given up while its stake was being confirmed does not leave", function* () {
  const frozen = freezeIn(yield* open)
  const slow = changed(Ledger, (ledger) => ({
    ...ledger,
    open: (name) =>
      Effect.map(ledger.open(name), ({ notes, ...book }) => ({
        ...book,
        notes: { ...notes, swap: (...args) => Effect.zipLeft(notes.swap(...args), frozen) },
      })),
  }))
  const { jobs, operation } = service()
  const { shown } = yield* Effect.provide(run(operation, ["a"], { costTotal: 1 }), slow)
  expect([shown, jobs]).toEqual([["unsure"], []])
})
