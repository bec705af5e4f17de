/**
 * Property tests that interrupt at random points.
 *
 * Fibers yield every few operations, and a millisecond passes with each turn of the scheduler. So an interruption or a
 * closing scope can land between any two steps of a module, and every run is the same on every machine.
 */
import { expect, it } from "@effect/vitest"
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as fc from "effect/FastCheck"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Scheduler from "effect/Scheduler"
import * as Scope from "effect/Scope"
import * as Supervisor from "effect/Supervisor"
import { tries } from "../support/tries.js"

const millis = (max: number) => fc.integer({ min: 0, max })

const plans = fc.record({
  // With very few, a fiber spends its whole turn on resuming.
  opsPerTurn: fc.integer({ min: 10, max: 40 }),
  closeAt: fc.option(millis(80), { freq: 2 }),
  callers: fc.array(
    fc.record({
      startAt: millis(40),
      interruptAfter: fc.option(millis(25), { freq: 3 }),
      work: millis(15),
      cleanUp: millis(6),
      fails: fc.integer({ min: 0, max: 4 }).map((roll) => roll === 0),
    }),
    { minLength: 1, maxLength: 10 },
  ),
})

export interface World {
  /** The next piece of work: it takes a while, has a slow clean-up, and sometimes fails. */
  readonly work: Effect.Effect<void, "failed">
  /** Pieces of work in progress, clean-up included: now, at most, and ever. */
  readonly load: { now: number; most: number; started: number }
}

export interface Subject {
  /** What each caller does. It may fail or be interrupted, but it may neither die nor hang. */
  readonly call: (index: number) => Effect.Effect<unknown, unknown>
  /** Runs when all callers have ended, unless the scope was closed early. */
  readonly check?: Effect.Effect<unknown, unknown>
  /** Runs after the scope has closed and all callers have ended. */
  readonly checkClosed?: Effect.Effect<unknown, unknown>
}

const turnClock = () => {
  const timers = new Set<{ due: number; wake: () => void }>()
  let time = 0
  const clock: Clock.Clock = {
    [Clock.ClockTypeId]: Clock.ClockTypeId,
    unsafeCurrentTimeMillis: () => time,
    unsafeCurrentTimeNanos: () => BigInt(time) * 1_000_000n,
    currentTimeMillis: Effect.sync(() => time),
    currentTimeNanos: Effect.sync(() => clock.unsafeCurrentTimeNanos()),
    sleep: (duration) =>
      Effect.async((resume) => {
        const timer = { due: time + Duration.toMillis(duration), wake: () => resume(Effect.void) }
        timers.add(timer)
        return Effect.sync(() => void timers.delete(timer))
      }),
  }
  const tick = () => {
    time++
    for (const timer of timers) if (timer.due <= time && timers.delete(timer)) timer.wake()
  }
  return { clock, tick, timers }
}

export const survivesInterruption = (setUp: (world: World) => Effect.Effect<Subject, unknown, Scope.Scope>): void =>
  it("leaks no fiber, timer or permit and hangs no waiter, wherever it is interrupted", () =>
    fc.assert(
      fc.property(plans, ({ callers, closeAt, opsPerTurn }) => {
        const load = { now: 0, most: 0, started: 0 }
        const work = Effect.acquireUseRelease(
          Effect.sync(() => {
            load.most = Math.max(load.most, ++load.now)
            return callers[load.started++ % callers.length]!
          }),
          ({ fails, work }) => Effect.delay(fails ? Effect.fail("failed" as const) : Effect.void, work),
          ({ cleanUp }) => Effect.map(Effect.sleep(cleanUp), () => load.now--),
        )

        const story = Effect.gen(function* () {
          const scope = yield* Scope.make()
          const subject = yield* Scope.extend(setUp({ work, load }), scope)
          const close = Scope.close(scope, Exit.void)
          const calls = Effect.forEach(
            callers,
            ({ interruptAfter, startAt }, index) =>
              Effect.gen(function* () {
                yield* Effect.sleep(startAt)
                const fiber = yield* Effect.fork(subject.call(index))
                if (interruptAfter !== null) yield* Effect.delay(Fiber.interrupt(fiber), interruptAfter)
                const exit = yield* Fiber.await(fiber)
                expect(Exit.isFailure(exit) ? [...Cause.defects(exit.cause)] : []).toEqual([])
              }),
            { concurrency: "unbounded" },
          )
          if (closeAt === null) yield* Effect.all([calls, subject.check ?? Effect.void, close])
          else yield* Effect.all([calls, Effect.delay(close, closeAt)], { concurrency: "unbounded" })
          expect(load.now, "work that outlived its scope and its caller").toBe(0)
          yield* subject.checkClosed ?? Effect.void
        })

        const scheduler = new Scheduler.ControlledScheduler()
        const supervisor = Effect.runSync(Supervisor.track)
        const { clock, tick, timers } = turnClock()
        const root = Effect.runFork(
          story.pipe(
            Effect.withMaxOpsBeforeYield(opsPerTurn),
            Effect.supervised(supervisor),
            Effect.withClock(clock),
            Logger.withMinimumLogLevel(LogLevel.None),
          ),
          { scheduler },
        )
        for (let turn = 0; turn < 20_000 && root.unsafePoll() === null; turn++) {
          scheduler.step()
          tick()
        }
        const exit = root.unsafePoll()
        if (exit === null) expect.fail("a waiter hung")
        if (Exit.isFailure(exit)) throw Cause.squash(exit.cause)
        expect(Effect.runSync(supervisor.value).length, "leaked fibers").toBe(0)
        expect(timers.size, "leaked timers").toBe(0)
      }),
      { seed: 23, numRuns: tries(200) },
    ))
