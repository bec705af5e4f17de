import { expect, it } from "@effect/vitest"
import { Gate } from "bide/patterns"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Scheduler from "effect/Scheduler"
import * as TestClock from "effect/TestClock"
import { tries } from "../support/tries.js"
import { survivesInterruption } from "./chaos.js"
import { during, now, range, refusal, settle } from "./support.js"

const startsAndTakes = (millis: number) => Effect.zipLeft(now, Effect.sleep(millis))

it.effect("runs strictly in order of arrival", () =>
  Effect.gen(function* () {
    const gate = yield* Gate.make(1)
    const calls = [300, 100, 200, 100].map((millis) => gate.run(startsAndTakes(millis)))
    expect(yield* during(700, Effect.all(calls, { concurrency: "unbounded" }))).toEqual([0, 300, 400, 600])
  }),
)

it.effect("runs so many at a time, and says how many run and wait", () =>
  Effect.gen(function* () {
    const gate = yield* Gate.make(2)
    const calls = yield* Effect.forkAll([300, 100, 100, 100, 100].map((millis) => gate.run(startsAndTakes(millis))))
    yield* settle
    expect([yield* gate.running, yield* gate.waiting]).toEqual([2, 3])
    expect(yield* during(400, Fiber.join(calls))).toEqual([0, 0, 100, 200, 300])
  }),
)

it.effect("does not let a caller that comes straight back jump the queue", () =>
  Effect.gen(function* () {
    const gate = yield* Gate.make(1)
    const turn = gate.run(startsAndTakes(100))
    const both = Effect.all([Effect.all([turn, turn]), turn], { concurrency: "unbounded" })
    expect(yield* during(300, both)).toEqual([[0, 200], 100])
  }),
)

it.effect("loses no permit to a waiter that is interrupted, or to a call that fails", () =>
  Effect.gen(function* () {
    const gate = yield* Gate.make(1)
    yield* Effect.fork(gate.run(Effect.delay(Effect.fail("no"), 1000)))
    const quitter = yield* Effect.fork(gate.run(Effect.never))
    const last = yield* Effect.fork(gate.run(now))
    yield* TestClock.adjust(500)
    yield* Fiber.interrupt(quitter)
    expect(yield* gate.waiting).toBe(1)
    expect(yield* during(500, Fiber.join(last))).toBe(1000)
    expect(yield* gate.running).toBe(0)
  }),
)

it("serves a crowd of waiters in order, with as many wake-ups each as 100 need", async () => {
  const wakeUpsEach = async (waiters: number) => {
    let wakeUps = 0
    const scheduler = Scheduler.make((task, priority) => {
      wakeUps++
      Scheduler.defaultScheduler.scheduleTask(task, priority)
    })
    const order: Array<number> = []
    await Effect.gen(function* () {
      const gate = yield* Gate.make(1)
      const open = yield* Effect.makeLatch()
      const call = (index: number) => gate.run(Effect.map(open.await, () => order.push(index)))
      const fibers = range(waiters).map((index) => Effect.runFork(call(index), { scheduler }))
      expect(yield* gate.waiting).toBe(waiters - 1)
      yield* open.open
      yield* Fiber.await(fibers.at(-1)!)
    }).pipe(Effect.runPromise)
    expect(order.length === waiters && order.every((value, index) => value === index)).toBe(true)
    return Math.round(wakeUps / waiters)
  }
  expect([await wakeUpsEach(100), await wakeUpsEach(tries(100_000))]).toEqual([1, 1])
})

it.effect.each([0, -1, 1.5, NaN])("refuses %d permits", (permits) =>
  Effect.gen(function* () {
    expect(yield* refusal(Gate.make(permits))).toBe(`permits must be a whole number of 1 or more, but it is ${permits}`)
  }),
)

survivesInterruption(({ load, work }) =>
  Effect.map(Gate.make(2), (gate) => ({
    call: () => gate.run(work),
    checkClosed: Effect.gen(function* () {
      expect(load.most).toBeLessThanOrEqual(2)
      expect([yield* gate.running, yield* gate.waiting]).toEqual([0, 0])
      yield* gate.run(gate.run(Effect.void))
    }),
  })),
)
