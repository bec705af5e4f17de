import { expect, it } from "@effect/vitest"
import { Delay } from "bide/patterns"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import { survivesInterruption } from "./chaos.js"
import { countingClock, during, now, range, settle } from "./support.js"

it.effect("wakes on time from a wait of any length", () =>
  Effect.gen(function* () {
    const time = yield* during("100 days", Effect.zipRight(Delay.sleep("90 days"), now))
    expect(time).toBe(Duration.toMillis("90 days"))
  }),
)

it.effect("ends delays together that began apart, and does not wait for a time that has passed", () =>
  Effect.gen(function* () {
    const delays = range(100).map((n) => Effect.delay(Effect.zipRight(Delay.until(5000), now), (n % 4) * 700))
    expect(new Set(yield* during(5000, Effect.all(delays, { concurrency: "unbounded" })))).toEqual(new Set([5000]))
    expect(yield* Effect.all([Delay.until(10), Delay.until(NaN), now])).toEqual([undefined, undefined, 5000])
  }),
)

it.effect("frees its timer when it is interrupted", () =>
  Effect.gen(function* () {
    const { clock, timers } = yield* countingClock
    const fiber = yield* Effect.fork(Effect.withClock(Delay.sleep(Duration.infinity), clock))
    yield* TestClock.adjust("60 days")
    expect(timers.count).toBe(1)
    yield* Effect.zipRight(Fiber.interrupt(fiber), settle)
    expect(timers.count).toBe(0)
  }),
)

survivesInterruption(() =>
  Effect.succeed({
    call: (index) =>
      Effect.map(Effect.zipRight(Delay.until(index * 9), now), (time) =>
        expect(time).toBeGreaterThanOrEqual(index * 9),
      ),
  }),
)
