import { describe, expect, it } from "@effect/vitest"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Schema from "effect/Schema"
import * as TestClock from "effect/TestClock"
import * as Store from "../../../layers/Store.js"
import { compare, draw, logNormal, mostLag, runBatch, simulate, targets } from "../../../scripts/bench/polling.js"
import * as VirtualTime from "../../../src/simulation/VirtualTime.js"
import { Ledger } from "../../../services/Ledger.js"
import * as Batch from "../../../src/engine/Batch.js"
import * as Operation from "../../../src/engine/Operation.js"
import { allCases } from "../../support/tries.js"

interface Jobs extends Batch.Options {
  readonly items?: number
  readonly pending?: Operation.PendingOptions<never>
  /** How long a poll takes to be answered. */
  readonly latency?: number
}

/** Runs jobs of one duration, and gives the ages at which each was polled. */
const pollAges = (duration: number, { items = 1, latency = 0, pending, ...options }: Jobs = {}) =>
  Effect.gen(function* () {
    const ages = new Map<number, Array<number>>()
    const operation = Operation.make({
      handle: Schema.Number,
      submit: (_: number) => Clock.currentTimeMillis,
      poll: (born, { item }) =>
        Effect.gen(function* () {
          const age = (yield* Clock.currentTimeMillis) - born
          ages.set(item, [...(ages.get(item) ?? []), age])
          if (latency > 0) yield* Effect.sleep(latency)
          return age < duration ? Operation.pending(pending) : Operation.done(age)
        }),
    })
    const batch = yield* Batch.start(operation, Array(items).keys(), options)
    yield* batch.await
    return [...ages].sort(([a], [b]) => a - b).map(([, polled]) => polled)
  }).pipe(Effect.scoped)

const run = <A, E>(effect: Effect.Effect<A, E, Effect.Effect.Context<ReturnType<typeof pollAges>>>) =>
  VirtualTime.runSync(Effect.provide(effect, Store.layerMemory))

const pauses = (ages: ReadonlyArray<number>) => ages.map((age, index) => age - (ages[index - 1] ?? 0))

it.effect("polls a lone job at growing intervals", () =>
  Effect.gen(function* () {
    const running = yield* Effect.fork(pollAges(2000))
    yield* TestClock.adjust("3 seconds")
    expect(yield* Fiber.join(running)).toEqual([[25, 125, 246, 461, 829, 1436, 2407]])
  }).pipe(Effect.provide(Store.layerMemory)),
)

it.effect("learns from a batch on TestClock", () =>
  Effect.gen(function* () {
    const running = yield* Effect.fork(runBatch(Array(100).fill(1000), { jobs: 10 }))
    yield* TestClock.adjust("15 seconds")
    const { lag, polls } = yield* Fiber.join(running)
    expect(polls).toBeLessThan(3.5)
    expect(lag).toBeLessThan(mostLag)
  }).pipe(Effect.provide(Store.layerMemory)),
)

describe.each(allCases ? [300, 7_200_000] : [300])("1,200 jobs of about %i ms", (usual) => {
  it.each(targets)("beat a fixed interval by the target: $name", ({ fewer, shape }) => {
    const of = compare(shape(usual))
    expect(of("fewer")).toBeGreaterThanOrEqual(fewer)
    expect(of("lag")).toBeLessThan(mostLag)
  })
})

it("comes within a tenth of three requests an item when the rate binds, with results from early on", () => {
  const { elapsed, firstResult } = simulate(draw(logNormal(5000, 0.25), 1, 600), { rate: "10/s", jobs: 40 })
  expect(elapsed).toBeLessThan(1.1 * 180_000)
  expect(firstResult).toBeLessThan(10_000)
})

it.each([0, 30])("polls an instant server once, and nearly at once, when answers take %i ms", (latency) => {
  const ages = run(pollAges(0, { items: 600, latency, jobs: 16 }))
  expect(ages.flat()).toHaveLength(600)
  expect(Math.max(...ages.slice(300).flat())).toBeLessThanOrEqual(5)
})

describe("keeps to", () => {
  it("min and max", () => {
    const all = run(pollAges(60_000, { items: 60, jobs: 20, poll: { min: "2 seconds", max: "5 seconds" } }))
    expect(Math.min(...all.flatMap(pauses))).toBe(2000)
    expect(Math.max(...all.flatMap(pauses))).toBe(5000)
  })

  it("first", () => {
    const all = run(pollAges(60_000, { items: 60, jobs: 20, poll: { first: "1 second" } }))
    expect(new Set(all.map(([first]) => first))).toEqual(new Set([1000]))
  })

  it("a server's least wait", () => {
    const all = run(pollAges(20_000, { items: 30, jobs: 10, pending: { notBefore: "3 seconds" } }))
    expect(Math.min(...all.flatMap((ages) => pauses(ages).slice(1)))).toBe(3000)
  })

  it("a pause that the operation asks for", () => {
    const all = run(pollAges(20_000, { items: 30, jobs: 10, pending: { after: "1 second" } }))
    expect(new Set(all.flatMap((ages) => pauses(ages).slice(1)))).toEqual(new Set([1000]))
  })

  it("a last poll at the deadline", () => {
    const all = run(pollAges(Infinity, { items: 30, poll: { deadline: "1 minute" } }))
    expect(new Set(all.map((ages) => ages.at(-1)))).toEqual(new Set([60_000]))
  })
})

describe("a resume", () => {
  const resumed = (between: Effect.Effect<void, unknown, Ledger>) =>
    run(
      Effect.gen(function* () {
        yield* pollAges(30_000, { items: 100, jobs: 20 })
        yield* between
        const [ages] = yield* pollAges(30_000, { items: 101 })
        return ages!
      }),
    )

  it("remembers what was learned", () => {
    expect(resumed(Effect.void)[0]).toBeGreaterThan(25_000)
  })

  it("starts afresh if that is damaged", () => {
    const damage = Effect.flatMap(Ledger, (ledger) => ledger.open("default")).pipe(
      Effect.flatMap(({ notes }) => notes.set("cadence", '{"version":')),
      Effect.scoped,
    )
    expect(resumed(damage)[0]).toBe(25)
  })
})
