import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as HttpClientResponse from "@effect/platform/HttpClientResponse"
import { describe, expect, it } from "@effect/vitest"
import { Batch, Http, Operation, Poller } from "bide"
import { HttpPoller, Store } from "bide/layers"
import { FakeApi, TestBatch } from "bide/testing"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"
import { folder, loggingTo } from "../layers/support.js"
import { openTests } from "./openTests.js"

/** An item is the number of seconds that its job takes. `calls` says what was called for it, and when. */
const service = (changes = {}) => {
  const calls = []
  const note = (step, item) =>
    Effect.tap(Clock.currentTimeMillis, (now) => calls.push(`${step} ${item} at ${now / 1000}`))
  const operation = Operation.make({
    handle: Schema.Number,
    key: String,
    submit: (item) => Effect.map(note("submit", item), (now) => now + item * 1000),
    poll: (end, { item }) =>
      Effect.map(Clock.currentTimeMillis, (now) => (now < end ? Operation.pending() : Operation.done(item * 10))),
    cancel: (_, { item }) => note("cancel", item),
    ...changes,
  })
  return { operation, calls }
}
const another = (submitted = []) =>
  service({ submit: (item) => Effect.sync(() => (submitted.push(item), 0)) }).operation

const options = { poll: { every: "1 second" } }
const story = (name, tell) =>
  it.scoped(name, () => {
    const lines = []
    return Effect.gen(() => tell(lines)).pipe(Effect.scoped, Effect.provide(TestBatch.layer), loggingTo(lines))
  })
const after = (time, effect) =>
  Effect.flatMap(Effect.fork(effect), (fiber) => Effect.zipRight(TestClock.adjust(time), Fiber.join(fiber)))
const runFor = (time, operation, items, more = {}) =>
  Batch.start(operation, items, { ...options, ...more }).pipe(
    Effect.tap(TestClock.adjust(time)),
    Effect.flatMap(({ progress }) => progress),
    Effect.map(({ counts }) => counts),
    Effect.scoped,
  )

describe("two batches", () => {
  story("cannot run under one name, until the first has ended or stopped", function* () {
    const { calls, operation } = service()
    const first = yield* Batch.start(operation, [1, 2], { ...options, jobs: 1 })
    const refusal = { _tag: "StoreError", reason: "Held", message: expect.stringContaining("a name of its own") }
    expect(yield* Effect.flip(Batch.start(another(), [7]))).toMatchObject(refusal)
    expect(yield* Effect.flip(Batch.add(another(), Stream.make(7)))).toMatchObject(refusal)
    expect(yield* runFor("1 second", another(), [7], { name: "other" })).toMatchObject({ done: 1 })
    yield* after("2 seconds", first.await)
    expect(calls).toEqual(["submit 1 at 0", "submit 2 at 1"])
    yield* (yield* Batch.start(operation, [])).stop
    yield* Effect.flip(Batch.start(operation, [5, 5]))
    expect(yield* runFor("3 seconds", operation, [3])).toMatchObject({ done: 3 })
  })

  story("of one name run side by side on two stores", function* () {
    yield* Batch.start(service().operation, [9])
    expect(yield* Effect.provide(runFor("1 second", another(), [1]), Store.layerMemory)).toMatchObject({ done: 1 })
  })

  story("do not take over each other's items in silence", function* (lines) {
    const submitted = []
    yield* runFor("1 second", service().operation, [5, 6], { jobs: 1 })
    const refusal = yield* Effect.flip(runFor("1 second", another(submitted), [7]))
    expect(refusal.message).toMatch(/"default" has 2 unfinished items of another operation.*give the name "default"/)
    expect([submitted, lines]).toEqual([[], []])
    expect(yield* runFor("9 seconds", another(submitted), [7], { name: "default" })).toMatchObject({ done: 3 })
    expect(lines).toEqual([expect.stringMatching(/2 unfinished items of another operation.*takes over/)])
  })

  story("are one if the second is given the items of the first", function* (lines) {
    yield* runFor("1 second", service().operation, [5, 6], { jobs: 1 })
    expect(yield* runFor("9 seconds", another(), [5, 6, 7])).toMatchObject({ done: 3 })
    expect(lines).toEqual([])
  })

  it.effect("are told apart when both are made by Http.operation", () =>
    Effect.gen(function* () {
      const one = Http.operation({ request: () => HttpClientRequest.post("https://jobs.test/jobs?one") })
      const two = Http.operation({ request: () => HttpClientRequest.post("https://jobs.test/jobs?two") })
      yield* Batch.add(one, Stream.make(1))
      expect(yield* Effect.flip(runFor(0, two, [2]))).toMatchObject({ reason: "Held" })
    }).pipe(Effect.provide(TestBatch.layerHttp(FakeApi.make()))),
  )
})

describe("a running batch", () => {
  story("takes up what Batch.add brings, and then ends", function* () {
    const { operation } = service()
    const batch = yield* Batch.start(operation, [1, 2, 3], { ...options, jobs: 1 })
    yield* Batch.add(operation, Stream.make(4))
    expect((yield* after("10 seconds", batch.await)).counts).toMatchObject({ done: 4, queued: 0 })
  })

  story("does again what Batch.add has changed", function* () {
    const { calls, operation } = service({ key: (item) => (item < 5 ? "short" : "long") })
    const batch = yield* Batch.start(operation, [1, 9], options)
    yield* TestClock.adjust("2 seconds")
    yield* Batch.add(operation, Stream.make(2), { redoChanged: true })
    expect((yield* after("7 seconds", batch.await)).counts).toMatchObject({ done: 2, queued: 0 })
    expect(calls.at(-1)).toBe("submit 2 at 2")
  })

  story("ends when Batch.cancel has cancelled its jobs", function* () {
    const { operation } = service()
    const batch = yield* Batch.start(operation, [50, 60], options)
    yield* TestClock.adjust("1 second")
    yield* Batch.cancel(operation)
    expect((yield* batch.await).counts).toMatchObject({ cancelled: 2, waiting: 0 })
  })

  story("keeps the job of a poll that gives no status", function* () {
    const batch = yield* Batch.start(service({ poll: () => Effect.succeed("link") }).operation, [1], options)
    const [outcome] = yield* after("1 second", Stream.runCollect(batch.outcomes))
    expect(outcome).toMatchObject({
      state: "failed",
      handle: 1000,
      error: { message: expect.stringContaining("poll must give") },
    })
  })

  story("sets no timer while it is idle, and has saved its requests by then", function* () {
    const batch = yield* Batch.open(service().operation, { poll: { every: "5 hours" } })
    yield* TestClock.adjust(0)
    expect([...(yield* TestClock.sleeps())].filter((at) => at > 1000)).toEqual([])
    yield* batch.add(1)
    yield* TestClock.adjust("2 minutes")
    expect([...(yield* TestClock.sleeps())]).toEqual([5 * 3_600_000])
    expect((yield* (yield* Batch.inspect()).requests).submit.requests).toBe(1)
    yield* TestClock.adjust("6 hours")
    expect([...(yield* TestClock.sleeps())]).toEqual([])
  })
})

describe("a value without a schema", () => {
  const giving = (result, more) => service({ poll: () => Effect.succeed(Operation.done(result)), ...more }).operation

  it.effect.each([
    [{ rows: [{ at: new Date(0) }] }, "result.rows[0].at is an instance of Date"],
    [new Map([[1, 2]]), "result is an instance of Map"],
    [{ count: 5n }, "result.count is a bigint"],
    [[NaN], "result[0] is NaN"],
  ])("is warned of once if JSON changes it: %#", ([result, words]) => {
    const lines = []
    return Effect.map(runFor("1 second", giving(result), [1, 2]), ({ done }) => {
      expect(done).toBe(2)
      expect(lines).toEqual([expect.stringContaining(words)])
      expect(lines[0]).toContain('a schema in its field "result"')
    }).pipe(Effect.provide(TestBatch.layer), loggingTo(lines))
  })

  story("is not warned of if it comes back the same", function* (lines) {
    yield* runFor("1 second", giving({ id: 2n ** 64n, none: undefined, bare: Object.create(null) }), [1])
    yield* runFor("1 second", giving(new Date(0), { result: Schema.Date }), [2])
    expect(lines).toEqual([])
  })

  story("is warned of as an item too", function* (lines) {
    yield* runFor("1 second", giving(1, { key: undefined, submit: () => Effect.succeed(1) }), [{ at: new Date(0) }])
    expect(lines).toEqual([expect.stringContaining("item.at is an instance of Date")])
  })
})

describe("an open batch", () => {
  story("gives a key at once, keeps to its limits, and answers each who waits", function* () {
    const { calls, operation } = service()
    const batch = yield* Batch.open(operation, { ...options, submitRate: "1/2s" })
    expect(yield* Effect.forEach([5, 1, 5], batch.add)).toEqual(["5", "1", "5"])
    const impatient = yield* Effect.fork(Effect.timeoutOption(batch.outcome("5"), "1 second"))
    const all = Effect.forEach(["5", "1", "5"], batch.outcome, { concurrency: 3 })
    expect((yield* after("6 seconds", all)).map(({ result }) => result)).toEqual([50, 10, 50])
    expect(yield* Fiber.join(impatient)).toEqual(Option.none())
    yield* TestClock.adjust("994 seconds")
    expect(yield* after("2 seconds", Effect.flatMap(batch.add(2), batch.outcome))).toMatchObject({ result: 20 })
    expect(calls).toEqual(["submit 5 at 0", expect.stringMatching(/^submit 1 at 2/), "submit 2 at 1000"])
  })

  story("refuses other content under a paid key, and knows no other key", function* () {
    const batch = yield* Batch.open(service({ key: () => "one" }).operation, options)
    yield* after("1 second", batch.add(5))
    expect(yield* Effect.flip(batch.add(6))).toMatchObject({ _tag: "ItemRefused", reason: "Changed" })
    for (const ask of [batch.get, batch.outcome, batch.cancel])
      expect(yield* Effect.flip(ask("two"))).toMatchObject({ _tag: "NoSuchElementException" })
  })

  story("gives the error of an item that fails, and goes on", function* () {
    const error = new Operation.StepFailed({ message: "no", fault: "permanent" })
    const submit = (item) => Effect.delay(item === 1 ? error : Effect.succeed(0), "1 second")
    const batch = yield* Batch.open(service({ submit }).operation, options)
    const outcomes = Effect.forEach([1, 2], (item) => Effect.flatMap(batch.add(item), batch.outcome))
    expect(yield* after("3 seconds", outcomes)).toMatchObject([{ error: { cause: error } }, { state: "done" }])
  })

  story("cancels a job, frees its place, and leaves an item that has ended", function* () {
    const { calls, operation } = service()
    const batch = yield* Batch.open(operation, { ...options, jobs: 1 })
    yield* after("1 second", Effect.forEach([60, 1], batch.add))
    const waiting = yield* Effect.fork(batch.outcome("60"))
    yield* Effect.all([batch.cancel("60"), batch.cancel("60")])
    expect(yield* Fiber.join(waiting)).toMatchObject({ state: "cancelled" })
    yield* TestClock.adjust("1 second")
    expect(yield* batch.cancel("1")).toMatchObject({ state: "done", result: 10 })
    expect(calls).toEqual(["submit 60 at 0", "cancel 60 at 1", "submit 1 at 1"])
  })

  story("never submits an item that is cancelled while it prepares or waits for the rate", function* (lines) {
    const { calls, operation } = service({ prepare: (item) => Effect.sleep(item === 3 ? "1 minute" : 0) })
    const batch = yield* Batch.open(operation, { ...options, submitRate: "1/10s" })
    yield* after("1 second", Effect.forEach([1, 2, 3], batch.add))
    yield* Effect.forEach(["2", "3"], batch.cancel)
    yield* TestClock.adjust("2 minutes")
    expect(calls).toEqual(["submit 1 at 0"])
    expect((yield* batch.progress).counts).toMatchObject({ done: 1, cancelled: 2, queued: 0 })
    yield* batch.stop
    expect(yield* runFor("2 minutes", operation, [], { retryFailed: true })).toMatchObject({ done: 3 })
    expect(lines).toEqual([])
  })

  story("lets a submit land before it cancels its job, even if the caller has gone", function* () {
    const { calls, operation } = service({ submit: () => Effect.delay(Effect.succeed(60_000), "5 seconds") })
    const batch = yield* Batch.open(operation, options)
    yield* after("1 second", batch.add(1))
    expect(yield* after("1 second", Effect.timeoutOption(batch.cancel("1"), "1 second"))).toEqual(Option.none())
    expect(yield* after("3 seconds", batch.outcome("1"))).toMatchObject({ state: "cancelled" })
    expect(calls).toEqual(["cancel 1 at 5"])
  })

  it.effect.each([
    [undefined, "the operation has no cancel"],
    [() => new Operation.StepFailed({ message: "too late", fault: "permanent" }), "too late"],
    [() => Effect.dieMessage("a bug"), "a bug"],
  ])("keeps a job that cannot be cancelled: %#", ([cancel, words]) =>
    Effect.gen(function* () {
      const batch = yield* Batch.open(service({ cancel }).operation, options)
      yield* after("1 second", batch.add(500))
      const error = yield* after("1 minute", Effect.flip(batch.cancel("500")))
      expect(error).toMatchObject({ _tag: "StepFailed", message: expect.stringContaining(words) })
      expect(yield* batch.get("500")).toMatchObject({ state: "waiting" })
    }).pipe(Effect.scoped, Effect.provide(TestBatch.layer)),
  )

  story(
    "fails those who wait when its scope closes, also for a cancel that hangs, and all who come later",
    function* () {
      const scope = yield* Scope.make()
      const batch = yield* Scope.extend(Batch.open(service({ cancel: () => Effect.never }).operation, options), scope)
      yield* after("1 second", batch.add(60))
      const asks = [batch.outcome("60"), batch.cancel("60"), batch.add(1), batch.get("60")].map(Effect.flip)
      const waiting = yield* Effect.forkAll(asks.slice(0, 2))
      yield* TestClock.adjust("1 second")
      yield* Scope.close(scope, Exit.void)
      const errors = [...(yield* Fiber.join(waiting)), ...(yield* Effect.all(asks))]
      expect(errors.map(({ message }) => message)).toEqual(Array(6).fill('the batch "default" has stopped'))
    },
  )
})

describe("on SQLite", () => openTests(Effect.map(folder, (path) => Store.layerSqlite({ path: `${path}/jobs.db` }))))

it.effect("Poller.until goes on through the statuses that its caller calls pending", () => {
  const statuses = [409, 404, 200, 400]
  const client = HttpClient.make((request) =>
    Effect.sync(() => HttpClientResponse.fromWeb(request, new Response("", { status: statuses.shift() }))),
  )
  return Effect.gen(function* () {
    const waiting = (yield* Poller).until("https://jobs.test/report", {
      pending: ({ status }) => status === 409 || status === 404,
      done: ({ status }) => Option.some(status),
    })
    expect(yield* after("2 seconds", waiting)).toBe(200)
    expect(yield* Effect.flip(waiting)).toMatchObject({ _tag: "RequestFailed", reply: { status: 400 } })
  }).pipe(Effect.provide(TestBatch.layerHttp({ client })))
})

describe("a Poller outside a batch", () => {
  const client = HttpClient.make((request) => Effect.succeed(HttpClientResponse.fromWeb(request, new Response(""))))
  const layer = Layer.provide(HttpPoller.layer({ rate: "1/m" }), Layer.succeed(HttpClient.HttpClient, client))

  it.effect("keeps the deadline when `done` never returns", () =>
    Effect.gen(function* () {
      const waiting = (yield* Poller).until("https://jobs.test", { done: () => Effect.never, deadline: "40 days" })
      const timed = yield* after("41 days", Effect.zip(Effect.flip(waiting), Clock.currentTimeMillis))
      expect(timed).toMatchObject([{ _tag: "PollTimeout" }, 40 * 86_400_000])
    }).pipe(Effect.provide(layer)),
  )

  it.effect("fails those who wait for its rate when its layer closes, and all who come later", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const poller = yield* Effect.provide(Poller, yield* Layer.buildWithScope(layer, scope))
      const request = poller.request("https://jobs.test")
      yield* request
      const waiting = yield* Effect.tap(Effect.fork(Effect.flip(request)), TestClock.adjust("1 second"))
      yield* Scope.close(scope, Exit.void)
      const error = { _tag: "RequestFailed", message: expect.stringContaining("has been closed") }
      expect([yield* Fiber.join(waiting), yield* Effect.flip(request)]).toMatchObject([
        error,
        { ...error, unsure: false },
      ])
    }),
  )
})
