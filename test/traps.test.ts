/**
 * Behaviour of Effect and Node that Bide is designed round, each beside what Bide does instead.
 * If the first half of a test fails after an upgrade, the trap is gone and our module may be able to go too.
 */
import { expect, it, vi } from "@effect/vitest"
import { SwrCache } from "bide"
import { MemorySwrCache } from "bide/layers"
import { Delay, Gate, Latest, Pace, Periodic, Readiness } from "bide/patterns"
import * as Cache from "effect/Cache"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberHandle from "effect/FiberHandle"
import * as Layer from "effect/Layer"
import * as RateLimiter from "effect/RateLimiter"
import * as Schedule from "effect/Schedule"
import * as Scheduler from "effect/Scheduler"
import * as TestClock from "effect/TestClock"
import { spawnSync } from "node:child_process"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { Diary, during, now, range } from "./patterns/support.js"

type Guard = <A>(effect: Effect.Effect<A>) => Effect.Effect<A>

const ours = <A, E>(lookup: Effect.Effect<A, E>) =>
  Effect.flatMap(SwrCache, ({ make }) => make({ name: "trap", lookup: () => lookup, ttl: 1000, stale: "1 hour" })).pipe(
    Effect.provide(Layer.merge(MemorySwrCache.layer, new Diary().logger)),
  )
const theirs = <A, E>(lookup: Effect.Effect<A, E>) =>
  Cache.make({ lookup: (_key: string) => lookup, capacity: 1, timeToLive: "1 hour" })

const mostInASecond = (times: ReadonlyArray<number>) =>
  Math.max(...times.map((from) => times.filter((time) => time >= from && time < from + 1000).length))

it.live("a semaphore's work for each waiter grows with their number, and a Gate's does not", () =>
  Effect.gen(function* () {
    const growth = (make: Effect.Effect<Guard, unknown>) => {
      const stepsEach = (waiters: number) =>
        Effect.gen(function* () {
          let steps = 0
          const counting = Scheduler.make(
            (task, priority) => Scheduler.defaultScheduler.scheduleTask(task, priority),
            () => (steps++, false),
          )
          const guard = yield* make
          const calls = Effect.replicate(guard(Effect.yieldNow()), waiters)
          yield* Effect.withScheduler(Effect.all(calls, { concurrency: "unbounded" }), counting)
          return steps / waiters
        })
      return Effect.zipWith(stepsEach(20), stepsEach(100), (few, many) => many / few)
    }
    expect(yield* growth(Effect.map(Effect.makeSemaphore(1), (lock) => lock.withPermits(1)))).toBeGreaterThan(3)
    expect(yield* growth(Effect.map(Gate.make(1), (gate) => gate.run))).toBeLessThan(1.1)
  }),
)

it.scoped("RateLimiter lets nearly twice its limit into one second, and Pace does not", () =>
  Effect.gen(function* () {
    const busiest = (guard: Guard) =>
      Effect.map(
        during(2000, Effect.all(Effect.replicate(guard(now), 45), { concurrency: "unbounded" })),
        mostInASecond,
      )
    expect(yield* busiest(yield* RateLimiter.make({ limit: 20, interval: "1 second" }))).toBe(39)
    expect(yield* busiest((yield* Pace.make({ rate: "20/s" })).run)).toBe(20)
  }),
)

it.effect("counting from the send overshoots at a server that the first calls reach late, and a margin does not", () =>
  Effect.gen(function* () {
    const busiest = (margin: number) =>
      Effect.gen(function* () {
        const pace = yield* Pace.make({ rate: "10/s", margin })
        const arrival = (index: number) => pace.run(Effect.delay(now, index < 10 ? 200 : 10))
        return mostInASecond(yield* during(3000, Effect.forEach(range(20), arrival, { concurrency: "unbounded" })))
      })
    expect([yield* busiest(0), yield* busiest(500)]).toEqual([20, 10])
  }),
)

it.scoped("FiberHandle.run starts a run during the last one's clean-up, and Latest does not", () =>
  Effect.gen(function* () {
    const secondStart = (run: (effect: Effect.Effect<unknown>) => Effect.Effect<unknown, unknown>) =>
      Effect.gen(function* () {
        const start = yield* now
        let started = NaN
        yield* Effect.fork(run(new Diary().work("first", 9000, 500)))
        yield* TestClock.adjust(100)
        yield* during(1000, run(Effect.map(now, (time) => (started = time - start))))
        return started
      })
    const handle = yield* FiberHandle.make()
    expect(yield* secondStart((effect) => FiberHandle.run(handle, effect))).toBe(100)
    expect(yield* secondStart((yield* Latest.make).run)).toBe(600)
  }),
)

/** What a second caller gets when the first gives up half-way. */
const secondCaller = <A>(get: Effect.Effect<A>) =>
  Effect.gen(function* () {
    yield* Effect.fork(Effect.timeoutOption(get, 500))
    const exit = yield* during(1000, Effect.exit(Effect.delay(get, 100)))
    return Exit.isInterrupted(exit) ? "interrupted" : yield* exit
  })
const slowValue = Effect.delay(Effect.succeed("value"), 1000)

it.scoped("Cache passes its first caller's interruption on to the rest, and SwrCache does not", () =>
  Effect.gen(function* () {
    expect(yield* secondCaller((yield* theirs(slowValue)).get("a"))).toBe("interrupted")
    expect(yield* secondCaller((yield* ours(slowValue)).get("a"))).toBe("value")
  }),
)

it.scoped("Cache replaces a good value with a failed refresh, and SwrCache does not", () =>
  Effect.gen(function* () {
    const lookup = Effect.flatMap(now, (time) => (time === 0 ? Effect.succeed("good") : Effect.fail("down")))
    const [cache, swr] = [yield* theirs(lookup), yield* ours(lookup)]
    yield* Effect.all([cache.get("a"), swr.get("a"), TestClock.adjust(1000)])
    yield* Effect.all([Effect.ignore(cache.refresh("a")), swr.get("a"), TestClock.adjust(1)])
    expect([yield* Effect.merge(cache.get("a")), yield* swr.get("a")]).toEqual(["down", "good"])
  }),
)

it.scoped("Effect.cached remembers an interruption for good, and Readiness does not", () =>
  Effect.gen(function* () {
    const cached = yield* Effect.cached(slowValue)
    expect([yield* secondCaller(cached), yield* secondCaller(cached)]).toEqual(["interrupted", "interrupted"])
    expect(yield* secondCaller((yield* Readiness.make(slowValue)).await)).toBe("value")
  }),
)

it.scoped("Schedule.fixed counts from the end of the first tick, and Periodic from its start", () =>
  Effect.gen(function* () {
    const [fixed, periodic] = [new Diary(), new Diary()]
    yield* Effect.fork(Effect.repeat(Effect.zip(fixed.note("tick"), Effect.sleep(300)), Schedule.fixed(1000)))
    yield* (yield* Periodic.make(Effect.zip(periodic.note("tick"), Effect.sleep(300)), { every: 1000 })).start
    yield* TestClock.adjust(1500)
    expect([fixed.lines[1], periodic.lines[1]]).toEqual(["1300 tick", "1000 tick"])
  }),
)

it("Effect.sleep never wakes from 2^31 ms on the real clock, and Delay.sleep does", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] })
  const fibers = [Effect.sleep(2 ** 31), Delay.sleep(2 ** 31)].map((sleep) => Effect.runFork(sleep))
  await vi.advanceTimersByTimeAsync(2 ** 32).finally(() => vi.useRealTimers())
  expect(fibers.map((fiber) => fiber.unsafePoll())).toEqual([null, Exit.void])
})

// test/layers/Sandbox.test.ts runs the same script, and only its call fails.
it("a worker thread that outgrows its heap in one leap aborts the whole process", () => {
  const code = `new (require("node:worker_threads").Worker)("for (const a = []; ; ) a.push(Array(1e7).fill(1))", {
    eval: true, resourceLimits: { maxOldGenerationSizeMb: 32 } }).on("error", () => console.log("survived"))`
  // It may dump core.
  const cwd = mkdtempSync(join(tmpdir(), "bide-"))
  const { stderr, stdout } = spawnSync(process.execPath, ["--eval", code], { cwd, env: {}, encoding: "utf8" })
  rmSync(cwd, { recursive: true })
  expect([stdout, stderr]).toEqual(["", expect.stringContaining("heap out of memory")])
})
