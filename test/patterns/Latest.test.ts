import { expect, it } from "@effect/vitest"
import { Latest } from "bide/patterns"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import { survivesInterruption } from "./chaos.js"
import { Diary, during, now, range, settle } from "./support.js"

it.effect("starts the next run only after the previous one has cleaned up", () =>
  Effect.gen(function* () {
    const latest = yield* Latest.make
    const first = yield* Effect.fork(Effect.flip(latest.run(new Diary().work("a", 9000, 2000))))
    yield* TestClock.adjust("1 second")
    expect(yield* during("2 seconds", latest.run(now))).toBe(3000)
    expect(yield* Fiber.join(first)).toBeInstanceOf(Latest.Superseded)
  }),
)

it.effect("completes only the last of ten quick calls, and tells the others", () =>
  Effect.gen(function* () {
    const latest = yield* Latest.make
    const diary = new Diary()
    const calls = range(10).map((n) => Effect.delay(Effect.either(latest.run(diary.work(`${n}`, 1000, 500))), n * 10))
    const results = yield* during("2 seconds", Effect.all(calls, { concurrency: "unbounded" }))
    expect(results.map(Either.getOrElse(({ _tag }) => _tag))).toEqual([...range(9).map(() => "Superseded"), "9"])
    expect(diary.lines).toEqual(["0 0 started", "510 0 cleaned up", "510 9 started", "1510 9 ended"])
  }),
)

it.effect("waits for the fibers that a run forked, too", () =>
  Effect.gen(function* () {
    const latest = yield* Latest.make
    yield* Effect.fork(latest.run(Effect.zipRight(Effect.fork(new Diary().work("child", 9000, 700)), Effect.never)))
    yield* settle
    expect(yield* during(700, latest.run(now))).toBe(700)
  }),
)

it.effect("cancels and waits for the clean-up, even if a new run comes meanwhile", () =>
  Effect.gen(function* () {
    const latest = yield* Latest.make
    const diary = new Diary()
    yield* Effect.fork(latest.run(diary.work("a", 9000, 2000)))
    yield* settle
    yield* Effect.fork(Effect.delay(latest.run(diary.work("b", 9000)), 500))
    expect(yield* during(2000, Effect.zipRight(latest.cancel, now))).toBe(2000)
  }),
)

it.effect("interrupts a run with its caller, and waits for it", () =>
  Effect.gen(function* () {
    const latest = yield* Latest.make
    const diary = new Diary()
    const caller = yield* Effect.fork(latest.run(diary.work("a", 9000, 300)))
    yield* settle
    expect(yield* during(300, Effect.zipRight(Fiber.interrupt(caller), now))).toBe(300)
    expect(diary.lines).toEqual(["0 a started", "300 a cleaned up"])
  }),
)

it.effect("passes on a run's own failure, and a defect in its clean-up", () =>
  Effect.gen(function* () {
    const latest = yield* Latest.make
    expect(yield* Effect.flip(latest.run(Effect.fail("own")))).toBe("own")
    const broken = yield* Effect.fork(latest.run(Effect.ensuring(Effect.never, Effect.die("bug"))))
    yield* settle
    yield* latest.cancel
    const exit = yield* Fiber.await(broken)
    expect(Exit.isFailure(exit) && [...Cause.defects(exit.cause)]).toEqual(["bug"])
  }),
)

survivesInterruption(({ load, work }) =>
  Effect.map(Latest.make, (latest) => ({
    call: (index) => (index % 4 === 3 ? latest.cancel : latest.run(work)),
    checkClosed: Effect.gen(function* () {
      expect(load.most).toBeLessThanOrEqual(1)
      expect(yield* latest.run(Effect.succeed("free"))).toBe("free")
    }),
  })),
)
