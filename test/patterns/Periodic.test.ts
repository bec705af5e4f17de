import { expect, it } from "@effect/vitest"
import { Periodic } from "bide/patterns"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Schedule from "effect/Schedule"
import * as TestClock from "effect/TestClock"
import { survivesInterruption } from "./chaos.js"
import { Diary, during, now, refusal, settle } from "./support.js"

const tickTimes = (every: Periodic.Options["every"], lengths: Array<number>, until: number) =>
  Effect.gen(function* () {
    const times: Array<number> = []
    const tick = Effect.flatMap(now, (time) => Effect.sleep(lengths[times.push(time) - 1] ?? 0))
    const loop = yield* Periodic.make(tick, { every })
    yield* Effect.all([loop.start, loop.start])
    yield* TestClock.adjust(until)
    return { times, status: (yield* loop.status)._tag }
  })

it.scoped("ticks from start to start, in one loop however often it is started", () =>
  Effect.gen(function* () {
    expect(yield* tickTimes(1000, [300, 300, 300], 3000)).toEqual({ times: [0, 1000, 2000, 3000], status: "Running" })
  }),
)

it.scoped("lets a slow tick delay the next, without overlap and without catching up", () =>
  Effect.gen(function* () {
    expect((yield* tickTimes(1000, [0, 3500], 6000)).times).toEqual([0, 1000, 4500, 5500])
  }),
)

it.scoped("follows a schedule, and is stopped when that ends", () =>
  Effect.gen(function* () {
    const twice = Schedule.intersect(Schedule.exponential(100), Schedule.recurs(2))
    expect(yield* tickTimes(twice, [], 1000)).toEqual({ times: [0, 100, 300], status: "Stopped" })
  }),
)

it.scoped("waits in stop for the clean-up, and says so meanwhile", () =>
  Effect.gen(function* () {
    const loop = yield* Periodic.make(new Diary().work("tick", 9000, 400), { every: 1000 })
    expect(yield* loop.status).toEqual({ _tag: "Stopped" })
    yield* Effect.zipRight(loop.start, settle)
    const stopped = yield* Effect.fork(Effect.zipRight(loop.stop, now))
    yield* TestClock.adjust(399)
    expect(yield* loop.status).toEqual({ _tag: "Stopping" })
    expect(yield* during(1, Fiber.join(stopped))).toBe(400)
    expect(yield* loop.status).toEqual({ _tag: "Stopped" })
  }),
)

it.scoped("starts again only after the clean-up, even if the stop was interrupted", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const loop = yield* Periodic.make(diary.work("tick", 100, 400), { every: 1000 })
    yield* Effect.zipRight(loop.start, settle)
    yield* during(10, Effect.timeoutOption(loop.stop, 10))
    yield* during(500, loop.start)
    expect(diary.lines).toEqual(["0 tick started", "400 tick cleaned up", "400 tick started", "500 tick ended"])
  }),
)

it.scoped("reports a crash, and can be started again", () =>
  Effect.gen(function* () {
    const tick = Effect.flatMap(now, (time) => (time === 1000 ? Effect.die("crash") : Effect.void))
    const loop = yield* Periodic.make(tick, { every: 1000 })
    yield* Effect.zipRight(loop.start, TestClock.adjust(1500))
    expect(yield* loop.status).toEqual({ _tag: "Failed", cause: Cause.die("crash") })
    yield* Effect.zipRight(loop.start, TestClock.adjust(1500))
    expect(yield* loop.status).toEqual({ _tag: "Running" })
  }),
)

it.scoped("can be stopped by its own tick", () =>
  Effect.gen(function* () {
    const loop: Periodic.Periodic<never> = yield* Periodic.make(
      Effect.suspend(() => loop.stop),
      { every: 1000 },
    )
    yield* Effect.zipRight(loop.start, settle)
    expect(yield* loop.status).toEqual({ _tag: "Stopped" })
  }),
)

it.effect("stops with its scope, for good", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const made = Periodic.make(diary.work("tick", 9000, 400), { every: 1000 })
    const loop = yield* during(
      500,
      Effect.scoped(Effect.tap(made, ({ start }) => Effect.zip(start, Effect.sleep(100)))),
    )
    yield* Effect.zipRight(loop.start, TestClock.adjust(5000))
    expect(diary.lines).toEqual(["0 tick started", "500 tick cleaned up"])
  }),
)

it.scoped("refuses an interval of nothing", () =>
  Effect.gen(function* () {
    const message = yield* refusal(Periodic.make(Effect.void, { every: 0 }))
    expect(message).toBe("every must be a duration above zero, but it is 0")
  }),
)

survivesInterruption(({ load, work }) =>
  Effect.map(Periodic.make(work, { every: 5 }), (loop) => ({
    call: (index) => (index % 2 === 0 ? loop.start : loop.stop),
    check: Effect.map(loop.stop, () => expect(load.now).toBe(0)),
    checkClosed: Effect.gen(function* () {
      expect(load.most).toBeLessThanOrEqual(1)
      expect((yield* loop.status)._tag).toMatch(/^(Stopped|Failed)$/)
    }),
  })),
)
