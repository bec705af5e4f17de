import { describe, expect, it } from "@effect/vitest"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import * as LocalBudget from "../../layers/LocalBudget.js"
import { seeded } from "../../scripts/bench/polling.js"
import * as VirtualTime from "../../src/simulation/VirtualTime.js"
import { fixedWindow, leakyBucket, type Limiter, slidingWindow } from "../../scripts/bench/throttle.js"
import { Budget, type Meter } from "../../services/Budget.js"

type Accepts = (now: number) => boolean

const open = Effect.flatMap(Budget, (budget) => budget.open("test", { rate: [], submitRate: [], requests: 16 }))

interface Way {
  readonly origin?: string
  readonly until?: number
  /** The round trip, and how much longer an accepted request takes. */
  readonly trip?: number
  readonly work?: number
}

/** Repeats a request until it is accepted. */
const request = (meter: Meter, accepts: Accepts, { origin = "a", trip = 0, until = Infinity, work = 0 }: Way = {}) => {
  const pass = (millis: number) => (millis > 0 ? Effect.sleep(millis) : Effect.void)
  return meter
    .run({ kind: "poll", origin, until, retry: false }, (permit) =>
      Effect.gen(function* () {
        permit.sent()
        yield* pass(trip / 2)
        const accepted = accepts(yield* Clock.currentTimeMillis)
        yield* pass(trip / 2 + (accepted ? work : 0))
        permit.answered(accepted ? "accepted" : "throttled")
        return accepted
      }),
    )
    .pipe(Effect.repeat({ until: (accepted) => accepted }))
}

const batch = (accepts: Accepts, requests: number, way: Way = { trip: 10 }) =>
  VirtualTime.runSync(
    Effect.gen(function* () {
      const meter = yield* open
      yield* Effect.replicateEffect(request(meter, accepts, way), requests, { concurrency: 16, discard: true })
      const { kinds, slowedTo } = yield* meter.traffic
      return {
        elapsed: yield* Clock.currentTimeMillis,
        refused: kinds.poll.refusals / kinds.poll.requests,
        slowedTo,
        pressure: yield* meter.pressure,
      }
    }).pipe(Effect.scoped, Effect.provide(LocalBudget.layerMemory)),
  )

describe("takes at most 1.5 times the least time, with at most one refusal in ten", () => {
  const limiters: ReadonlyArray<readonly [string, Limiter]> = [
    ...[2, 10, 100].flatMap((rate) => [
      [`a sliding window of ${rate}/s`, slidingWindow(rate, 1000)] as const,
      [`a fixed window of ${rate}/s`, fixedWindow(rate, 1000)] as const,
      [`a leaky bucket of ${rate}/s`, leakyBucket(rate, 0)] as const,
      [`a leaky bucket of ${rate}/s with a burst`, leakyBucket(rate, 5)] as const,
    ]),
    ["a sliding window of 60/min", slidingWindow(60, 60_000)],
    ["a sliding window of 100/min", slidingWindow(100, 60_000)],
    ["a fixed window of 100/min", fixedWindow(100, 60_000)],
  ]
  const cases = [
    ...limiters.flatMap(([name, limiter]) => [300, 1000].map((requests) => ({ name, limiter, requests }))),
    { name: "a sliding window of 500/s", limiter: slidingWindow(500, 1000), requests: 3000 },
    { name: "a fixed window of 500/s", limiter: fixedWindow(500, 1000), requests: 3000 },
    { name: "a leaky bucket of 500/s with a burst", limiter: leakyBucket(500, 50), requests: 3000 },
  ]
  it.each(cases)("$requests requests to $name", ({ limiter, requests }) => {
    const { elapsed, refused } = batch(limiter.start(), requests)
    expect(elapsed / limiter.least(requests)).toBeLessThanOrEqual(1.5)
    expect(refused).toBeLessThanOrEqual(0.1)
  })

  it("when accepted requests are slow to be answered", () => {
    const limiter = leakyBucket(2, 0)
    const { elapsed, refused } = batch(limiter.start(), 300, { trip: 10, work: 3000 })
    expect(elapsed / limiter.least(300)).toBeLessThanOrEqual(1.5)
    expect(refused).toBeLessThanOrEqual(0.1)
  })
})

describe("follows a server that changes", () => {
  const changing =
    (at: number, before: Accepts, after: Accepts): Accepts =>
    (now) =>
      now < at ? before(now) : after(now)

  it.each([
    ["10/s", leakyBucket(10, 0), 30_000],
    ["100/min", slidingWindow(100, 60_000), 90_000],
  ])("back to full speed when a limit of %s is lifted", (_, limiter, within) => {
    const lifted = 130_000
    const { elapsed, pressure, slowedTo } = batch(
      changing(lifted, limiter.start(), () => true),
      3000,
    )
    expect(elapsed - lifted).toBeLessThan(within)
    expect(slowedTo).toBeUndefined()
    expect(pressure).toBeLessThan(0.01)
  })

  it("down to a lower limit", () => {
    const { elapsed, refused } = batch(changing(5000, leakyBucket(100, 5).start(), leakyBucket(5, 5).start()), 1000)
    expect(elapsed).toBeLessThan(1.2 * 105_000)
    expect(refused).toBeLessThan(0.1)
  })

  it("and does not take two minutes of refusals for its speed", () => {
    const accepts = leakyBucket(50, 5).start()
    const { elapsed } = batch((now) => (now < 10_000 || now > 130_000) && accepts(now), 1500)
    expect(elapsed).toBeLessThan(1.5 * 150_000)
  })
})

it("does not grind to a halt when one request in ten is refused at any speed", () => {
  const random = seeded(1)
  expect(batch(() => random() > 0.1, 1000).elapsed).toBeLessThan(20_000)
})

it("tells of the speed that it has found, and that requests wait for it", () => {
  const { pressure, slowedTo } = batch(leakyBucket(10, 0).start(), 300)
  expect(slowedTo).toBeGreaterThan(8)
  expect(slowedTo).toBeLessThan(11)
  expect(pressure).toBeGreaterThan(0.9)
})

describe("after a refusal", () => {
  const story = <A, E>(tell: (meter: Meter) => Effect.Effect<A, E>) =>
    Effect.flatMap(open, tell).pipe(Effect.provide(LocalBudget.layerMemory))

  it.scoped("sends single probes at growing intervals", () =>
    story((meter) =>
      Effect.gen(function* () {
        const times: Array<number> = []
        const refuses = (now: number) => times.push(now) < 0
        yield* Effect.fork(Effect.replicateEffect(request(meter, refuses), 4, { concurrency: 4 }))
        yield* TestClock.adjust("125 seconds")
        expect(times).toEqual([0, 11, 51, 204, 510, 1020, 2040, 5100, 15_300, 30_600, 61_200, 122_400])
      }),
    ),
  )

  it.scoped("holds no other origin", () =>
    story((meter) =>
      Effect.gen(function* () {
        yield* Effect.fork(request(meter, () => false))
        yield* TestClock.adjust("3 seconds")
        yield* request(meter, () => true, { origin: "b" })
        expect(yield* Clock.currentTimeMillis).toBe(3000)
      }),
    ),
  )

  it.scoped("fails every held request at its deadline", () =>
    story((meter) =>
      Effect.gen(function* () {
        const failing = Effect.flip(request(meter, () => false, { until: 20_000 }))
        const all = yield* Effect.fork(Effect.replicateEffect(failing, 40, { concurrency: 40 }))
        yield* TestClock.adjust("21 seconds")
        expect((yield* Fiber.join(all)).map(({ _tag }) => _tag)).toEqual(Array(40).fill("PausedTooLong"))
      }),
    ),
  )

  it("does not take an idle hour for the server's window", () => {
    const elapsed = VirtualTime.runSync(
      story((meter) =>
        Effect.gen(function* () {
          const accepts = slidingWindow(10, 1000).start()
          yield* Effect.replicateEffect(request(meter, accepts), 10)
          yield* Effect.timeoutOption(request(meter, accepts), 5)
          yield* Effect.sleep("1 hour")
          yield* Effect.replicateEffect(request(meter, accepts), 50)
          return (yield* Clock.currentTimeMillis) - 3_600_000
        }),
      ).pipe(Effect.scoped),
    )
    expect(elapsed).toBeLessThan(10_000)
  })
})
