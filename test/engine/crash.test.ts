/** Batches on virtual time, against a server with random faults, that crash at random commits. */
import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { expect, it } from "@effect/vitest"
import { Batch, Http, Ledger } from "bide"
import { FakeApi, TestBatch } from "bide/testing"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as FastCheck from "effect/FastCheck"
import * as Random from "effect/Random"
import * as Stream from "effect/Stream"
import * as VirtualTime from "../../src/simulation/VirtualTime.js"
import { tries } from "../support/tries.js"
import { busiest } from "../support/vendor.js"

const mishap = FastCheck.oneof(
  { weight: 5, arbitrary: FastCheck.constant(undefined) },
  FastCheck.constantFrom(
    "refuse",
    "drop",
    "hang",
    { status: 500 },
    { status: 503 },
    { status: 429, headers: { "retry-after": "3" } },
  ),
)

const scenario = FastCheck.record({
  takes: FastCheck.array(FastCheck.nat(20_000), { minLength: 1, maxLength: 15, size: "max" }),
  mishaps: FastCheck.array(mishap, { maxLength: 60, size: "max" }),
  crashes: FastCheck.array(FastCheck.record({ atCommit: FastCheck.nat(15), lands: FastCheck.boolean() }), {
    minLength: 1,
    maxLength: 4,
  }),
  latency: FastCheck.nat(400),
  rate: FastCheck.integer({ min: 1, max: 10 }),
  jobs: FastCheck.integer({ min: 1, max: 8 }),
  requests: FastCheck.integer({ min: 1, max: 4 }),
  idempotent: FastCheck.boolean(),
})

const play = ({ crashes, idempotent, jobs, latency, mishaps, rate, requests, takes }) => {
  let sent = 0
  let dead = false
  const api = FakeApi.make({
    latency,
    takes: (item) => takes[item],
    result: (item) => (item % 7 === 6 ? Either.left("no luck") : Either.right(`result ${item}`)),
    script: () => mishaps[sent++],
  })
  // A process that has died sends nothing and writes nothing, whatever its finalisers try.
  const unlessDead = (effect) => Effect.suspend(() => (dead ? Effect.never : effect))
  const operation = Http.operation({
    key: String,
    idempotencyHeader: idempotent ? "Idempotency-Key" : undefined,
    request: (item) => HttpClientRequest.bodyUnsafeJson(HttpClientRequest.post(`${api.url}/jobs`), item),
  })

  const live = (crash) =>
    Effect.gen(function* () {
      const ledger = yield* Ledger
      const died = yield* Effect.makeLatch()
      let commits = 0
      dead = false
      const record = (book) => (change) =>
        Effect.gen(function* () {
          yield* unlessDead(Effect.sleep(2))
          if (commits++ !== crash?.atCommit) return yield* unlessDead(book.record(change))
          if (crash.lands) yield* book.record(change)
          dead = true
          return yield* Effect.zipRight(died.open, Effect.never)
        })
      const open = (name) => Effect.map(ledger.open(name), (book) => ({ ...book, record: record(book) }))
      const batch = yield* Effect.provideService(
        Batch.start(operation, takes.keys(), { rate: `${rate}/s`, jobs, requests }),
        Ledger,
        { ...ledger, open },
      )
      yield* Effect.race(batch.await, died.await)
      return Chunk.toArray(yield* Stream.runCollect(batch.results))
    }).pipe(Effect.scoped)

  return Effect.forEach([...crashes, undefined], live).pipe(
    Effect.map((lives) => ({ api, lives })),
    Effect.provide(TestBatch.layerHttp({ client: HttpClient.transform(api.client, unlessDead) })),
    Effect.withRandom(Random.make(1)),
    VirtualTime.run,
  )
}

it("every item ends once, no job is submitted twice, and no limit is exceeded", async () => {
  const seen = new Set()
  const property = FastCheck.asyncProperty(scenario, async (given) => {
    const { api, lives } = await Effect.runPromise(play(given))
    const results = lives.at(-1)
    expect(results.map(({ item }) => item)).toEqual([...given.takes.keys()])

    for (const { item, result, state } of results) {
      seen.add(state)
      const jobs = api.jobs.filter(({ input }) => input === item)
      expect(jobs.length, `jobs for item ${item}`).toBeLessThanOrEqual(1)
      expect(given.idempotent ? ["done", "failed"] : ["done", "failed", "unsure"]).toContain(state)
      if (state === "done") expect([result, jobs.length]).toEqual([`result ${item}`, 1])
    }
    for (const life of lives) {
      expect(life.filter(({ state }) => state === "submitting").length).toBeLessThanOrEqual(
        given.idempotent ? given.jobs : given.requests,
      )
      for (const ended of life.filter(({ endedAt }) => endedAt !== undefined))
        expect(results[ended.item]).toEqual(ended)
    }

    expect(busiest(api.requests, 1000)).toBeLessThanOrEqual(given.rate)
    // A job that Bide has lost sight of cannot be counted.
    const followed = api.jobs.filter(({ input }) => results[input].state === "done")
    for (const { submittedAt } of followed)
      expect(
        followed.filter((job) => job.submittedAt <= submittedAt && job.readyAt > submittedAt).length,
      ).toBeLessThanOrEqual(given.jobs)
  })
  await FastCheck.assert(property, { seed: 20, numRuns: tries(150), endOnFailure: true })
  expect(seen).toEqual(new Set(["done", "failed", "unsure"]))
})
