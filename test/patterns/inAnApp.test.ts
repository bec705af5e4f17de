/** What all patterns promise alike. */
import { describe, expect, it } from "@effect/vitest"
import { Attempt, Latest, Periodic, Proceed, Readiness, TaskGroup } from "bide/patterns"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Logger from "effect/Logger"
import * as Option from "effect/Option"
import * as Schedule from "effect/Schedule"
import * as TestClock from "effect/TestClock"
import { Diary, during, now, settle } from "./support.js"

/** Tells `story` of the errors that have been logged so far. */
const logging = (story) =>
  Effect.suspend(() => {
    const errors: Array<unknown> = []
    const logger = Logger.make(({ cause, logLevel }) => logLevel.label === "ERROR" && errors.push(Cause.squash(cause)))
    return Effect.provide(story(errors), Logger.replace(Logger.defaultLogger, logger))
  })

/** Each starts work in the background, and gives the wait for its end. */
const starters = {
  Proceed: (work) =>
    Proceed.fork((signal) => Effect.zipRight(signal(), work)).pipe(
      Effect.tap(({ ready }) => ready),
      Effect.map(({ done }) => done),
    ),
  TaskGroup: (work) => Effect.flatMap(TaskGroup.make(), (group) => Effect.as(group.fork(work), group.drain)),
  Readiness: (work) => Effect.map(Readiness.make(work, { while: () => false }), (readiness) => readiness.await),
}

describe.each(Object.entries(starters))("the work of a %s", (_, start) => {
  it.effect("has a defect logged at once, and once", () =>
    logging((errors) =>
      Effect.gen(function* () {
        yield* Effect.zipRight(start(Effect.die("bug")), settle)
        expect(errors).toEqual(["bug"])
      }).pipe(
        Effect.scoped,
        Effect.map(() => expect(errors).toEqual(["bug"])),
      ),
    ),
  )

  it.effect("has an error that nobody asked for logged when the scope closes", () =>
    logging((errors) =>
      Effect.gen(function* () {
        yield* Effect.zipRight(start(Effect.fail("broken")), settle)
        expect(errors).toEqual([])
      }).pipe(
        Effect.scoped,
        Effect.map(() => expect(errors).toEqual(["broken"])),
      ),
    ),
  )

  it.effect("has a defect in its clean-up logged", () =>
    logging((errors) =>
      Effect.zipRight(start(Effect.ensuring(Effect.never, Effect.die("bug"))), settle).pipe(
        Effect.scoped,
        Effect.map(() => expect(errors).toEqual(["bug"])),
      ),
    ),
  )

  it.effect("has nothing logged that reaches a waiter, nor an interruption", () =>
    logging((errors) =>
      Effect.gen(function* () {
        yield* start(Effect.never)
        for (const ending of [Exit.die("bug"), Exit.fail("broken")]) {
          const wait = yield* start(Effect.delay(ending, 1000))
          expect(yield* during(1000, Effect.exit(wait))).toEqual(ending)
        }
      }).pipe(
        Effect.scoped,
        Effect.map(() => expect(errors).toEqual([])),
      ),
    ),
  )
})

it.scoped("logs the failure that ends a Periodic, and no stop", () =>
  logging((errors) =>
    Effect.gen(function* () {
      for (const tick of [Effect.die("bug"), Effect.fail("broken"), Effect.never]) {
        const loop = yield* Periodic.make(tick, { every: 1000 })
        yield* Effect.all([loop.start, settle, loop.stop])
      }
      expect(errors).toEqual(["bug", "broken"])
    }),
  ),
)

/** Each starts work that is given the way to stop it. */
const stoppable = {
  Periodic: (work) =>
    Effect.gen(function* () {
      const loop = yield* Periodic.make(
        Effect.suspend(() => work(loop.stop)),
        { every: 100 },
      )
      yield* loop.start
      return loop.stop
    }),
  Proceed: (work) =>
    Effect.gen(function* () {
      const proceed = yield* Proceed.fork(() => work(proceed.interrupt))
      return proceed.interrupt
    }),
  TaskGroup: (work) => Effect.flatMap(TaskGroup.make(), ({ cancel, fork }) => Effect.as(fork(work(cancel)), cancel)),
  Latest: (work) => Effect.flatMap(Latest.make, ({ cancel, run }) => Effect.as(Effect.fork(run(work(cancel))), cancel)),
}

describe.each(Object.entries(stoppable))("uninterruptible work of a %s", (_, start) => {
  const stoppingItself = (diary) => (stop) =>
    Effect.all([Effect.sleep(500), Effect.all([stop, stop], { concurrency: 2 }), diary.work("rest", 500)]).pipe(
      Effect.uninterruptible,
      Effect.zipRight(diary.note("went on")),
    )

  it.scoped("can stop itself", () =>
    Effect.gen(function* () {
      const diary = new Diary()
      yield* Effect.zipRight(start(stoppingItself(diary)), TestClock.adjust(5000))
      expect(diary.lines).toEqual(["500 rest started", "1000 rest ended"])
    }),
  )

  it.scoped("can stop itself while another stop waits for it", () =>
    Effect.gen(function* () {
      const stop = yield* start(stoppingItself(new Diary()))
      expect(yield* during(5000, Effect.zipRight(Effect.delay(stop, 100), now))).toBe(1000)
    }),
  )
})

it.scoped("ticks a Periodic in the context of `make`, not that of the caller of `start`", () =>
  Effect.gen(function* () {
    const Transaction = Context.GenericTag("Transaction")
    const seen = []
    const tick = Effect.map(Effect.serviceOption(Transaction), (found) => seen.push(found))
    const loop = yield* Periodic.make(tick, { every: 1000 })
    yield* Effect.zipRight(Effect.provideService(loop.start, Transaction, "open"), settle)
    expect(seen).toEqual([Option.none()])
  }),
)

it.effect("fails a Readiness whose scope has released its value", () =>
  Effect.gen(function* () {
    const readiness = yield* Effect.scoped(Effect.tap(Readiness.make(Effect.succeed("client")), (made) => made.await))
    const cause = yield* Effect.flip(Effect.sandbox(readiness.await))
    expect(Cause.pretty(cause)).toContain("the scope of this Readiness has closed")
    expect((yield* readiness.status)._tag).toBe("Failed")
  }),
)

it.effect("keeps an Attempt's time limit in a finaliser", () =>
  Effect.gen(function* () {
    const { run } = yield* Attempt.make({ attempts: 1, timeout: 1000 })
    const failed = yield* during(1000, Effect.flip(Effect.uninterruptible(run(Effect.never))))
    expect(failed.message).toBe("timed out after 1s")
  }),
)

const month = Duration.toMillis("30 days")
const schedule = Schedule.spaced(month)

it.scoped.each([
  [
    "Periodic's schedule",
    (call) => Effect.tap(Periodic.make(Effect.ignore(call), { every: schedule }), (loop) => loop.start),
  ],
  ["Readiness's schedule", (call) => Readiness.make(call, { schedule })],
  ["Attempt's schedule", (call) => Effect.flatMap(Attempt.make({ schedule }), ({ run }) => Effect.fork(run(call)))],
  [
    "Attempt's timeout",
    (call) =>
      Effect.flatMap(Attempt.make({ timeout: month, schedule: Schedule.forever }), ({ run }) =>
        Effect.fork(run(Effect.orElse(call, () => Effect.never))),
      ),
  ],
])("waits longer than one timer can: %s", ([, start]) =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const likeTheRealOne = Object.assign(Object.create(clock), {
      sleep: (duration) => (Duration.toMillis(duration) < 2 ** 31 ? clock.sleep(duration) : Effect.never),
    })
    const diary = new Diary()
    yield* Effect.withClock(start(Effect.zipRight(diary.note("called"), Effect.fail("not yet"))), likeTheRealOne)
    yield* TestClock.adjust(month)
    expect(diary.lines).toEqual(["0 called", `${month} called`])
  }),
)
