import { expect, it } from "@effect/vitest"
import { Attempt } from "bide/patterns"
import * as Cause from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Schedule from "effect/Schedule"
import * as TestClock from "effect/TestClock"
import { survivesInterruption } from "./chaos.js"
import { Diary, during, now, range, refusal } from "./support.js"

const schedule = Schedule.spaced(1000)
const failsWithTime = Effect.flatMap(now, Effect.fail)

it.effect("counts the first call, keeps every error, and does not pause after the last", () =>
  Effect.gen(function* () {
    const { run } = yield* Attempt.make({ attempts: 3, schedule })
    const [failed, time] = yield* during(9000, Effect.zip(Effect.flip(run(failsWithTime)), now))
    expect([failed.errors, failed.message, time]).toEqual([[0, 1000, 2000], "2000 (after 3 attempts)", 2000])
  }),
)

it.effect("retries only the errors that it is told to, and never a defect", () =>
  Effect.gen(function* () {
    const { run } = yield* Attempt.make({ schedule })
    const failed = yield* during(9000, Effect.flip(run(failsWithTime, { while: (time) => time < 1000 })))
    expect(failed.errors).toEqual([0, 1000])
    expect(yield* Effect.exit(run(Effect.die("bug")))).toEqual(Exit.die("bug"))
  }),
)

it.effect("interrupts a slow call, waits for its clean-up, and always tries again", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const { run } = yield* Attempt.make({ attempts: 2, timeout: 500, schedule })
    const failed = yield* during(9000, Effect.flip(run(diary.work("a", 9000, 100), { while: () => false })))
    expect(diary.lines).toEqual(["0 a started", "600 a cleaned up", "1600 a started", "2200 a cleaned up"])
    expect(failed.message).toBe("timed out after 500ms (after 2 attempts)")
  }),
)

it.effect("leaves a timeout of the call's own for `while` to judge", () =>
  Effect.gen(function* () {
    const { run } = yield* Attempt.make({ timeout: 500, schedule })
    const failed = yield* during(9000, Effect.flip(run(new Cause.TimeoutException(), { while: () => false })))
    expect(failed.errors).toHaveLength(1)
  }),
)

it.effect("reports without failing, errors before a success included", () =>
  Effect.gen(function* () {
    const { report } = yield* Attempt.make({ schedule: Schedule.intersect(schedule, Schedule.recurs(2)) })
    const late = Effect.flatMap(now, (time) => (time < 2000 ? Effect.fail(time) : Effect.succeed("ok")))
    expect(yield* during(2000, report(late))).toEqual({ result: Either.right("ok"), errors: [0, 1000] })
    const { errors, result } = yield* during(2000, report(Effect.fail({ status: 503 })))
    expect(errors).toHaveLength(3)
    expect(Either.isLeft(result) && result.left.message).toBe('{"status":503} (after 3 attempts)')
  }),
)

it.effect("starts no call after an interruption", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const { run } = yield* Attempt.make({ schedule })
    const fiber = yield* Effect.fork(run(Effect.flip(diary.note("called"))))
    yield* Effect.all([TestClock.adjust(1500), Fiber.interrupt(fiber), TestClock.adjust(9000)])
    expect(diary.lines).toEqual(["0 called", "1000 called"])
  }),
)

it.effect("backs off from 250 ms to 30 s, and stays there past the point where doubling overflows", () =>
  Effect.gen(function* () {
    const delays = yield* Schedule.run(Schedule.delays(Attempt.backoff), 0, range(1100))
    const ratios = Chunk.toArray(delays).map((delay, n) => Duration.toMillis(delay) / Math.min(250 * 2 ** n, 30_000))
    expect(ratios.filter((ratio) => ratio > 0.79 && ratio < 1.21)).toHaveLength(1100)
  }),
)

it.effect("refuses senseless options by name", () =>
  Effect.gen(function* () {
    expect(yield* refusal(Attempt.make({ attempts: 0 }))).toMatch(/^attempts must be a whole number of 1 or more/)
    expect(yield* refusal(Attempt.make({ timeout: "-1 seconds" }))).toMatch(/^timeout must be a duration above zero/)
  }),
)

survivesInterruption(({ work }) =>
  Effect.map(Attempt.make({ attempts: 3, timeout: 10, schedule: Schedule.spaced(3) }), ({ report }) => ({
    call: () => Effect.map(report(work), ({ errors }) => expect(errors.length).toBeLessThanOrEqual(3)),
  })),
)
