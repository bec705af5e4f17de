import { expect, it } from "@effect/vitest"
import { Pace } from "bide/patterns"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import { survivesInterruption } from "./chaos.js"
import { during, now, range, refusal } from "./support.js"

const starts = (pace: Pace.Pace, calls: number, takes = 0) =>
  Effect.forEach(range(calls), () => pace.run(Effect.zipLeft(now, Effect.sleep(takes))), { concurrency: "unbounded" })

it.effect.each<[Pace.Rate, Array<number>]>([
  ["1/500ms", [0, 500, 1000, 1500, 2000]],
  ["2/s", [0, 0, 1000, 1000, 2000]],
  ["0.5/s", [0, 2000, 4000]],
  [{ limit: 20, per: "1 minute" }, [...range(20).map(() => 0), 60_000]],
  [
    ["2/s", "3/10s"],
    [0, 0, 1000, 10_000, 10_000, 11_000],
  ],
  ["1 per 30 days", [0, 2_592_000_000]],
])("spaces calls out at %j", ([rate, expected]) =>
  Effect.gen(function* () {
    expect(yield* during("31 days", starts(yield* Pace.make({ rate }), expected.length))).toEqual(expected)
  }),
)

it.effect("slides its window, so no burst straddles a boundary", () =>
  Effect.gen(function* () {
    const pace = yield* Pace.make({ rate: "3/s" })
    yield* starts(pace, 1)
    yield* TestClock.adjust(900)
    expect(yield* during(2000, starts(pace, 5))).toEqual([900, 900, 1000, 1900, 1900])
  }),
)

it.effect("lets calls overlap", () =>
  Effect.gen(function* () {
    const pace = yield* Pace.make({ rate: "1/s" })
    expect(yield* during("1 minute", starts(pace, 3, 10_000))).toEqual([0, 1000, 2000])
  }),
)

it.effect("counts costs, and keeps a cheap call behind a dear one", () =>
  Effect.gen(function* () {
    const pace = yield* Pace.make({ rate: "10/s" })
    const dear = yield* pace.withCost(6)
    const calls = Effect.all([dear.run(now), dear.run(now), pace.run(now), dear.run(now)], { concurrency: "unbounded" })
    expect(yield* during(2000, calls)).toEqual([0, 1000, 1000, 2000])
  }),
)

it.effect("holds queued calls during a pause, which a shorter one does not end", () =>
  Effect.gen(function* () {
    const pace = yield* Pace.make({ rate: "1/s" })
    const calls = yield* Effect.fork(starts(pace, 3))
    yield* TestClock.adjust(500)
    yield* pace.pause("5 seconds")
    yield* pace.pause("1 second")
    expect(yield* during(6000, Fiber.join(calls))).toEqual([0, 5500, 6500])
  }),
)

it.effect.each([
  [50, 1050],
  [5000, 1200],
])("with a margin, counts a call of %j ms from its end or from the margin, whichever is sooner", ([takes, next]) =>
  Effect.gen(function* () {
    const pace = yield* Pace.make({ rate: "1/s", margin: "200 millis" })
    expect(yield* during("10 seconds", starts(pace, 2, takes))).toEqual([0, next])
  }),
)

it.effect("charges nothing for a call that is interrupted while it waits", () =>
  Effect.gen(function* () {
    const pace = yield* Pace.make({ rate: "1/s" })
    yield* pace.run(Effect.void)
    const quitter = yield* Effect.fork(pace.run(now))
    const next = yield* Effect.fork(pace.run(now))
    yield* TestClock.adjust(999)
    yield* Fiber.interrupt(quitter)
    expect(yield* during(1, Fiber.join(next))).toBe(1000)
  }),
)

it.effect("refuses senseless options by name", () =>
  Effect.gen(function* () {
    const pace = yield* Pace.make({ rate: ["100/min", "10/s"] })
    const attempts = [
      Pace.make({ rate: "fast" }),
      Pace.make({ rate: "0/s" }),
      Pace.make({ rate: { limit: -1, per: "1 second" } }),
      Pace.make({ rate: { limit: 1, per: 0 } }),
      Pace.make({ rate: "1/s", margin: -5 }),
      pace.withCost(11),
      pace.withCost(0),
    ]
    expect(yield* Effect.forEach(attempts, refusal)).toEqual([
      'rate must be a rate such as "10/s" or "1/500ms", but it is fast',
      'rate must be a rate such as "10/s" or "1/500ms", but it is 0/s',
      "rate.limit must be a whole number of 1 or more, but it is -1",
      "rate.per must be a duration above zero, but it is 0",
      "margin must be a duration of zero or more, but it is -5",
      "cost must be at most the rate's limit of 10, but it is 11",
      "cost must be a whole number of 1 or more, but it is 0",
    ])
  }),
)

survivesInterruption(({ work }) =>
  Effect.gen(function* () {
    // The margin covers the turns between a grant and the first step of its call.
    const pace = yield* Pace.make({ rate: ["2/20ms", "3/50ms"], margin: 10 })
    const whole = yield* pace.withCost(2)
    const times: Array<number> = []
    const call = Effect.flatMap(now, (time) => (times.push(time), work))
    return {
      call: (index) => (index === 3 ? pace.pause(15) : pace.run(call)),
      checkClosed: Effect.gen(function* () {
        const within = (millis: number) => times.map((from) => times.filter((t) => t >= from && t < from + millis))
        expect(within(20).filter(({ length }) => length > 2)).toEqual([])
        expect(within(50).filter(({ length }) => length > 3)).toEqual([])
        yield* whole.run(Effect.void)
      }),
    }
  }),
)
