import { expect, it } from "@effect/vitest"
import { Readiness } from "bide/patterns"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Schedule from "effect/Schedule"
import * as TestClock from "effect/TestClock"
import { survivesInterruption } from "./chaos.js"
import { Diary, during, now, range } from "./support.js"

const schedule = Schedule.spaced(1000)

/** Fails until the clock shows `time`. */
const upAt = (time: number, diary: Diary) =>
  Effect.flatMap(Effect.zipRight(diary.note("tried"), now), (at) =>
    at < time ? Effect.fail(`down at ${at}`) : Effect.succeed("client"),
  )

const waiters = <A, E>(wait: Effect.Effect<A, E>) =>
  Effect.forEach(range(3), () => Effect.zip(Effect.merge(wait), now), { concurrency: "unbounded" })

it.scoped("returns at once, and initialises once for all waiters", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const readiness = yield* Readiness.make(upAt(2000, diary), { schedule })
    expect(diary.lines).toEqual([])
    const all = yield* Effect.fork(waiters(readiness.await))
    yield* TestClock.adjust(1500)
    expect(yield* readiness.status).toEqual({ _tag: "Starting", failures: 2, lastError: "down at 1000" })
    expect(yield* during(500, Fiber.join(all))).toEqual(range(3).map(() => ["client", 2000]))
    expect(yield* readiness.status).toEqual({ _tag: "Ready" })
    expect(diary.lines).toEqual(["0 tried", "1000 tried", "2000 tried"])
  }),
)

it.scoped("does not retry a permanent error", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const readiness = yield* Readiness.make(upAt(2000, diary), { schedule, while: () => false })
    expect(yield* during(5000, Effect.flip(readiness.await))).toBe("down at 0")
    expect(diary.lines).toEqual(["0 tried"])
  }),
)

it.scoped("tells every waiter, present or late, when it gives up", () =>
  Effect.gen(function* () {
    const readiness = yield* Readiness.make(upAt(Infinity, new Diary()), {
      schedule: Schedule.intersect(schedule, Schedule.recurs(2)),
    })
    expect(yield* during(2000, waiters(readiness.await))).toEqual(range(3).map(() => ["down at 2000", 2000]))
    expect(yield* Effect.flip(readiness.await)).toBe("down at 2000")
    expect(yield* readiness.status).toEqual({ _tag: "Failed", cause: Cause.fail("down at 2000") })
  }),
)

it.scoped("lets one waiter's interruption harm no other", () =>
  Effect.gen(function* () {
    const readiness = yield* Readiness.make(upAt(2000, new Diary()), { schedule })
    yield* Effect.fork(Effect.timeoutOption(readiness.await, 500))
    expect(yield* during(2000, Effect.zip(readiness.await, now))).toEqual(["client", 2000])
  }),
)

it.effect("releases what a failed attempt acquired at once, and the rest with the scope", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const connect = Effect.zipRight(
      Effect.addFinalizer(() => diary.note("released")),
      upAt(1000, diary),
    )
    yield* during(5000, Effect.scoped(Effect.zip(Readiness.make(connect, { schedule }), Effect.sleep(5000))))
    expect(diary.lines).toEqual(["0 tried", "0 released", "1000 tried", "5000 released"])
  }),
)

it.effect("interrupts the waiters when the scope closes during start-up", () =>
  Effect.gen(function* () {
    const readiness = yield* Effect.scoped(Readiness.make(Effect.never))
    expect(Exit.isInterrupted(yield* Effect.exit(readiness.await))).toBe(true)
  }),
)

survivesInterruption(({ load, work }) =>
  Effect.gen(function* () {
    let held = 0
    const resource = Effect.acquireRelease(
      Effect.sync(() => held++),
      () => Effect.sync(() => held--),
    )
    const readiness = yield* Readiness.make(Effect.zipRight(resource, work), { schedule: Schedule.recurs(3) })
    return {
      call: () =>
        Effect.catchAllDefect(readiness.await, (defect) =>
          Effect.sync(() => expect(String(defect)).toContain("this Readiness has closed")),
        ),
      checkClosed: Effect.map(Effect.exit(readiness.await), () => {
        expect(held).toBe(0)
        expect(load.most).toBeLessThanOrEqual(1)
      }),
    }
  }),
)
