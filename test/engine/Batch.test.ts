import { describe, expect, it } from "@effect/vitest"
import { Batch, Operation } from "bide"
import { TestBatch } from "bide/testing"
import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Queue from "effect/Queue"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"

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
      Effect.map(note("poll", item), (now) => (now < end ? Operation.pending() : Operation.done(item * 10))),
    cancel: (_, { item }) => note("cancel", item),
    ...changes,
  })
  return { operation, calls, of: (step) => calls.filter((call) => call.startsWith(step)) }
}

const everySecond = { poll: { every: "1 second" } } as const
const collect = (stream) => Effect.map(Stream.runCollect(stream), Chunk.toArray)
const story = (name, tell) => it.scoped(name, () => Effect.provide(Effect.scoped(Effect.gen(tell)), TestBatch.layer))

/** Runs a batch for that long, stops it, and gives its results. */
const runFor = (time, operation, items, options = {}) =>
  Effect.gen(function* () {
    const batch = yield* Batch.start(operation, items, { ...everySecond, ...options })
    yield* TestClock.adjust(time)
    return yield* collect(batch.results)
  }).pipe(Effect.scoped)

const states = (results) => results.map(({ state }) => state)

describe("a batch", () => {
  story("gives outcomes in order of completion, and results in input order", function* () {
    const batch = yield* Batch.start(service().operation, [3, 1, 2], everySecond)
    yield* TestClock.adjust("3 seconds")
    expect((yield* batch.await).counts.done).toBe(3)
    expect((yield* collect(batch.outcomes)).map(({ endedAt, result }) => [result, endedAt])).toEqual([
      [10, 1000],
      [20, 2000],
      [30, 3000],
    ])
    expect((yield* collect(batch.results)).map(({ item }) => item)).toEqual([3, 1, 2])
  })

  story("is ready when enough is done, and goes on", function* () {
    const batch = yield* Batch.start(service().operation, [1, 2, 9], { ...everySecond, readyAfter: 2 })
    const ready = yield* Effect.fork(Effect.zipRight(batch.ready, Clock.currentTimeMillis))
    yield* TestClock.adjust("9 seconds")
    expect(yield* Fiber.join(ready)).toBe(2000)
    expect((yield* batch.await).counts.done).toBe(3)
  })

  story("resumes by polling, and submits nothing again", function* () {
    const { of, operation } = service()
    expect(states(yield* runFor("2 seconds", operation, [1, 5]))).toEqual(["done", "waiting"])
    expect(states(yield* runFor("3 seconds", operation, [1, 5]))).toEqual(["done", "done"])
    expect(of("submit")).toEqual(["submit 1 at 0", "submit 5 at 0"])
  })

  story("counts resumed jobs against the cap on unfinished ones", function* () {
    const { of, operation } = service()
    yield* runFor("1 second", operation, [4, 5, 6], { jobs: 2 })
    yield* runFor("9 seconds", operation, [4, 5, 6], { jobs: 2 })
    expect(of("submit")).toEqual(["submit 4 at 0", "submit 5 at 0", "submit 6 at 4"])
  })

  story("starts no more than limit, and leaves the rest queued", function* () {
    const batch = yield* Batch.start(service().operation, [1, 2, 3], { ...everySecond, limit: 2 })
    yield* TestClock.adjust("2 seconds")
    expect((yield* batch.await).counts).toMatchObject({ done: 2, queued: 1 })
  })

  story("polls on a Schedule, and fails the item when that ends", function* () {
    const { calls, operation } = service()
    const every = Schedule.intersect(Schedule.exponential("1 second"), Schedule.recurs(3))
    const [result] = yield* runFor("1 minute", operation, [99], { poll: { every } })
    expect(calls).toEqual(["submit 99 at 0", "poll 99 at 1", "poll 99 at 3", "poll 99 at 7", "cancel 99 at 7"])
    expect(result.error.message).toContain("the schedule of poll.every")
  })

  story("looks once more at the deadline, then cancels and names the setting", function* () {
    const { of, operation } = service()
    const results = yield* runFor("1 day", operation, [3600, 3601], {
      poll: { every: "25 minutes", deadline: "1 hour" },
    })
    expect(states(results)).toEqual(["done", "failed"])
    expect(results[1].error).toEqual({
      step: "poll",
      message: "the job did not finish within poll.deadline (1h), and was cancelled",
    })
    expect(of("cancel")).toEqual(["cancel 3601 at 3600"])
  })

  story("reads a feed as it comes, and ends after it", function* () {
    const feed = yield* Queue.unbounded()
    const { of, operation } = service()
    const batch = yield* Batch.start(operation, Stream.take(Stream.fromQueue(feed), 2), everySecond)
    yield* feed.offer(1)
    yield* TestClock.adjust("10 seconds")
    yield* feed.offer(2)
    yield* TestClock.adjust("2 seconds")
    expect((yield* batch.await).counts.done).toBe(2)
    expect(of("submit")).toEqual(["submit 1 at 0", "submit 2 at 10"])
  })

  story("follows results to further items, and drops those that it knows", function* () {
    const { operation } = service({ follow: (_, item) => (item < 3 ? [item + 1, 1] : []) })
    expect((yield* runFor("6 seconds", operation, [1])).map(({ result }) => result)).toEqual([10, 20, 30])
  })

  story("keeps a defect to its own item", function* () {
    const { operation } = service({ download: (value) => Effect.succeed(value === 10 ? JSON.parse("{") : value) })
    const results = yield* runFor("2 seconds", operation, [1, 2])
    expect(results.map(({ error, state }) => error?.step ?? state)).toEqual(["download", "done"])
  })

  story("cancels the waiting jobs and no others", function* () {
    const { of, operation } = service()
    yield* runFor("1 second", operation, [1, 7, 8], { limit: 2 })
    expect(yield* Batch.cancel(operation)).toEqual({ cancelled: 1, failures: [] })
    expect(of("cancel")).toEqual(["cancel 7 at 1"])
    expect(states(yield* collect((yield* Batch.inspect()).results()))).toEqual(["done", "cancelled", "queued"])
  })
})

describe("stopping", () => {
  const slowSubmit = (seconds) => service({ submit: () => Effect.as(Effect.sleep(seconds * 1000), 0) }).operation
  const stopAfterASecond = (operation) =>
    Effect.gen(function* () {
      const batch = yield* Batch.start(operation, [1, 2], { requests: 1 })
      yield* TestClock.adjust("1 second")
      const stopped = yield* Effect.fork(Effect.zipRight(batch.stop, Clock.currentTimeMillis))
      yield* TestClock.adjust("1 minute")
      return [yield* Fiber.join(stopped), ...states(yield* collect(batch.results))]
    })

  story("lets a submit in flight finish, and starts no other", function* () {
    expect(yield* stopAfterASecond(slowSubmit(3))).toEqual([3000, "waiting", "queued"])
  })

  story("gives up on it after five seconds", function* () {
    expect(yield* stopAfterASecond(slowSubmit(30))).toEqual([6000, "unsure", "queued"])
  })
})

describe("an error of the operation's own", () => {
  const failing = (fault, changes = {}) => {
    const tries = []
    const submit = (_, { submitId }) => Effect.suspend(() => (tries.push(submitId), Effect.fail(new Error("no"))))
    return { tries, operation: service({ submit, classify: fault && (() => fault), ...changes }).operation }
  }
  const retry = { attempts: 3, schedule: Schedule.spaced("1 second") }

  for (const [name, fault, changes, state, count] of [
    ["leaves a submit unsure by default", undefined, {}, "unsure", 1],
    ["is retried with one submitId if the submit is repeatable", undefined, { repeatable: true }, "failed", 3],
    ["is retried if it is a refusal", "refused", {}, "failed", 3],
    ["fails at once if it is permanent", "permanent", {}, "failed", 1],
  ])
    story(name, function* () {
      const { operation, tries } = failing(fault, changes)
      expect(states(yield* runFor("1 minute", operation, [1], { retry }))).toEqual([state])
      expect([tries.length, new Set(tries).size]).toEqual([count, 1])
    })

  story("reaches the reader of outcomes as it was", function* () {
    const batch = yield* Batch.start(failing("permanent").operation, [1])
    const [{ error }] = yield* collect(batch.outcomes)
    expect(error).toEqual({ step: "submit", message: "no", cause: new Error("no") })
  })
})

describe("what is refused before anything is sent", () => {
  story("a repeated key", function* () {
    const { calls, operation } = service()
    expect(yield* Effect.flip(Batch.start(operation, [1, 2, 1]))).toMatchObject({
      reason: "Repeated",
      index: 2,
      earlier: 0,
    })
    expect(calls).toEqual([])
  })

  story("changed content under a submitted key, unless it is to be done again", function* () {
    const { of, operation } = service({ key: () => "only" })
    yield* runFor("1 second", operation, [1])
    expect(yield* Effect.flip(Batch.start(operation, [2]))).toMatchObject({ reason: "Changed", index: 0 })
    expect(yield* runFor("2 seconds", operation, [2], { redoChanged: true })).toMatchObject([{ result: 20 }])
    expect(of("submit")).toHaveLength(2)
  })

  story("a senseless option, by its name", function* () {
    for (const [options, name] of [
      [{ jobs: -1 }, "jobs"],
      [{ rate: "fast" }, "rate"],
      [{ poll: { min: 5, max: 1 } }, "poll.max"],
    ])
      expect((yield* Effect.flip(Batch.start(service().operation, [], options))).message).toMatch(`${name} must be`)
  })
})

story("without a key, sorting and extending the items redoes nothing, and equal ones are each done", function* () {
  const { of, operation } = service({ key: undefined })
  yield* runFor("2 seconds", operation, [1, 2, 1])
  expect(states(yield* runFor("3 seconds", operation, [3, 2, 1, 1]))).toEqual(["done", "done", "done", "done"])
  expect(of("submit")).toEqual(["submit 1 at 0", "submit 2 at 0", "submit 1 at 0", "submit 3 at 2"])
})
