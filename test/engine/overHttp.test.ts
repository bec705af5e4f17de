/** What servers do to a batch, on virtual time. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as OldSchema from "@effect/schema/Schema"
import { describe, expect, it } from "@effect/vitest"
import { Batch, Http } from "bide"
import { FakeApi, TestBatch } from "bide/testing"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"

const usual = { poll: { every: "1 second" }, retry: { schedule: Schedule.spaced("2 seconds") } }

/** `run` runs the batch for a time and gives its results; `times` are the seconds at which a step's requests arrived. */
const story = (name, apiOptions, tell) =>
  it.effect(name, () => {
    const api = FakeApi.make({ takes: "3 seconds", ...apiOptions })
    const run = (time, items, options = {}, changes = {}) =>
      Effect.gen(function* () {
        const request = (item) => HttpClientRequest.bodyUnsafeJson(HttpClientRequest.post(`${api.url}/jobs`), item)
        const batch = yield* Batch.start(Http.operation({ request, ...changes }), items, { ...usual, ...options })
        yield* TestClock.adjust(time)
        return Chunk.toArray(yield* Stream.runCollect(batch.results))
      }).pipe(Effect.scoped)
    const times = (step) => api.requests.filter((request) => !step || request.step === step).map(({ at }) => at / 1000)
    return Effect.provide(
      Effect.gen(() => tell({ api, run, times })),
      TestBatch.layerHttp(api),
    )
  })

const on = (step, mishap, when = ({ index }) => index === 0) => ({
  script: (request) => (request.step === step && when(request) ? mishap : undefined),
})
const always = () => true

describe("polls", () => {
  story(
    "a failure inside a 200 has the server's message, and nothing is downloaded",
    { result: () => Either.left("index is offline") },
    function* ({ run, times }) {
      expect(yield* run("5 seconds", ["a"])).toMatchObject([
        { state: "failed", error: { step: "poll", message: "the job failed: index is offline" } },
      ])
      expect(times("download")).toEqual([])
    },
  )

  story(
    "the deadline's message quotes a status that nobody listed",
    on("poll", { status: 200, body: { status: "hibernating" } }, always),
    function* ({ run }) {
      const [{ error }] = yield* run("5 seconds", ["a"], { poll: { every: "1 second", deadline: "4 seconds" } })
      expect(error.message).toBe(
        'the job did not finish within poll.deadline (4s). Last seen: 200 {"status":"hibernating"}',
      )
    },
  )

  story("a 403 fails at once, and a retry polls the same job", on("poll", { status: 403 }), function* ({ run, times }) {
    const [failed] = yield* run("10 seconds", ["a"])
    expect(failed).toMatchObject({ endedAt: 1000, handle: { trail: { url: "https://jobs.test/jobs/0" } } })
    expect(failed.error.message).toContain("403")
    expect(yield* run("1 second", ["a"], { retryFailed: true })).toMatchObject([{ result: "a" }])
    expect(times("submit")).toEqual([0])
  })

  story(
    "a 404 is waited out for ten seconds after the submit",
    on("poll", { status: 404 }, ({ at, input }) => at < input),
    function* ({ run }) {
      expect((yield* run("12 seconds", [9000, 60_000])).map(({ state }) => state)).toEqual(["done", "failed"])
    },
  )

  story(
    "attempts start again after a good reply",
    { takes: "60 seconds", ...on("poll", { status: 500 }, ({ index }) => index % 5 === 4) },
    function* ({ run, times }) {
      expect(yield* run("70 seconds", ["a"], { retry: { ...usual.retry, attempts: 2 } })).toMatchObject([
        { state: "done" },
      ])
      expect(times("submit")).toEqual([0])
    },
  )

  story("silence times out, while other items go on", on("poll", "hang"), function* ({ run }) {
    expect((yield* run("40 seconds", ["a", "b"])).map(({ endedAt }) => endedAt)).toEqual([33_000, 3000])
  })
})

describe("submits", () => {
  for (const mishap of ["drop", "hang", { status: 500 }])
    story(
      `one that may have arrived is unsure: ${JSON.stringify(mishap)}`,
      on("submit", mishap),
      function* ({ run, times }) {
        expect(yield* run("1 minute", ["a"])).toMatchObject([{ state: "unsure" }])
        expect(yield* run("1 minute", ["a"], { retryFailed: true })).toMatchObject([{ state: "unsure" }])
        expect(times("submit")).toEqual([0])
        expect(yield* run("4 seconds", ["a"], { retryUnsure: true })).toMatchObject([{ state: "done" }])
      },
    )

  story(
    "with an idempotency header, the same key is sent again",
    on("submit", "drop"),
    function* ({ api, run, times }) {
      expect(yield* run("5 seconds", ["a"], {}, { idempotencyHeader: "Idempotency-Key" })).toMatchObject([
        { state: "done" },
      ])
      expect([times("submit"), api.jobs.length]).toEqual([[0, 2], 1])
    },
  )

  for (const mishap of ["refuse", { status: 503 }])
    story(
      `one that started nothing is sent again: ${JSON.stringify(mishap)}`,
      on("submit", mishap),
      function* ({ api, run }) {
        expect(yield* run("5 seconds", ["a"])).toMatchObject([{ state: "done", submittedAt: 2000 }])
        expect(api.jobs).toHaveLength(1)
      },
    )

  story("when every one is refused, the rest stay queued", on("submit", { status: 401 }, always), function* ({ run }) {
    const results = yield* run("1 second", Array(500).keys(), { requests: 1 })
    expect(results.filter(({ state }) => state === "queued").length).toBeGreaterThanOrEqual(478)
  })
})

describe("limits", () => {
  story(
    "a rate counts every kind of request, and retries",
    { takes: 0, ...on("poll", { status: 500 }) },
    function* ({ run, times }) {
      yield* run("1 minute", ["a", "b"], { rate: "1/5s" })
      expect(times()).toEqual([0, 5, 10, 15, 20, 25, 30])
    },
  )

  const refusal = (hint) => on("submit", { status: 429, headers: { "retry-after": hint } })
  for (const [hint, second] of [
    ["0", 0],
    ["Wed, 31 Dec 1969 23:00:00 GMT", 0],
    ["Thu, 01 Jan 1970 00:00:40 GMT", 40],
    ["7", 7],
  ])
    story(
      `Retry-After: ${hint} holds queued requests too, and uses no attempt`,
      refusal(hint),
      function* ({ run, times }) {
        yield* run("41 seconds", ["a", "b"], { requests: 1, retry: { attempts: 1 } })
        expect(times("submit").map(Math.floor)).toEqual([0, second, second])
      },
    )

  story("a Retry-After that is nonsense slows it down", refusal("soon"), function* ({ run, times }) {
    expect(yield* run("20 seconds", ["a"], { retry: { attempts: 1 } })).toMatchObject([{ state: "done" }])
    expect(times("submit")[1]).toBeGreaterThan(0)
  })

  story(
    "a Retry-After of 30 days is reported against the deadline",
    on("poll", { status: 200, body: { status: "running" }, headers: { "retry-after": "2592000" } }),
    function* ({ run }) {
      const [{ error }] = yield* run("1 second", ["a"])
      expect(error.message).toBe(
        "the server asked for a wait of 30d (Retry-After), which is longer than poll.deadline (1d)",
      )
    },
  )

  story("stopping during a pause sends nothing more", refusal("60"), function* ({ run, times }) {
    expect(yield* run("1 second", ["a"])).toMatchObject([{ state: "queued" }])
    yield* TestClock.adjust("2 minutes")
    expect(times()).toEqual([0])
  })
})

describe.each([
  ["effect/Schema", Schema],
  ["@effect/schema", OldSchema],
])("a result schema of %s", (_, S) => {
  story("decodes, survives the ledger, and fails only the item that does not fit", {}, function* ({ run }) {
    const [good, bad] = yield* run(
      "3 seconds",
      [{ on: "2020-01-02T00:00:00.000Z" }, { on: 5 }],
      {},
      { result: S.Struct({ on: S.Date }) },
    )
    expect(good.result).toEqual({ on: new Date("2020-01-02") })
    expect(bad.error).toMatchObject({ step: "download", message: expect.stringContaining("Expected string, actual 5") })
  })
})
