/** The clock on the wall is set back an hour, while timers go on. */
import { expect, it } from "@effect/vitest"
import { Batch, Operation } from "bide"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as TestClock from "effect/TestClock"
import * as LocalDispatcher from "../../layers/LocalDispatcher.js"
import * as MemorySwrCache from "../../layers/MemorySwrCache.js"
import * as Store from "../../layers/Store.js"
import { Dispatcher } from "../../services/Dispatcher.js"
import { SwrCache } from "../../services/SwrCache.js"

const hour = 3_600_000

/** Runs `story` on a clock that it can move. `elapsed` is the true time. */
const onWall = <A, E, R>(story: (move: (by: number) => void, elapsed: () => number) => Effect.Effect<A, E, R>) =>
  Effect.clockWith((real) => {
    let offset = 24 * hour
    const now = () => real.unsafeCurrentTimeMillis() + offset
    const wall = {
      adjust: (duration) => (real as TestClock.TestClock).adjust(duration),
      [Clock.ClockTypeId]: Clock.ClockTypeId,
      unsafeCurrentTimeMillis: now,
      currentTimeMillis: Effect.sync(now),
      unsafeCurrentTimeNanos: () => real.unsafeCurrentTimeNanos(),
      currentTimeNanos: real.currentTimeNanos,
      sleep: (duration) => real.sleep(duration),
    } as TestClock.TestClock
    const move = (by: number) => void (offset += by)
    return Effect.withClock(
      story(move, () => real.unsafeCurrentTimeMillis()),
      wall,
    )
  })

it.scoped("runs tasks on time, also when the clock is then put right", () =>
  onWall((move, elapsed) =>
    Effect.gen(function* () {
      const queue = yield* (yield* Dispatcher).open<null>("queue")
      const times: Array<number> = []
      const step = () =>
        Effect.map(
          Clock.currentTimeMillis,
          (now) => (times.push(elapsed()), Option.some({ due: now + 10_000, memo: null })),
        )
      yield* queue.add([{ key: "a", due: 0, memo: null }])
      yield* queue.serve(step, { concurrency: 1 })
      for (const by of [-hour, hour, 0]) {
        yield* TestClock.adjust("15 seconds")
        move(by)
      }
      expect(times).toEqual([0, 10_000, 20_000, 30_000, 40_000])
    }).pipe(Effect.provide(LocalDispatcher.layer)),
  ),
)

it.scoped("goes on with a batch's polls and its rate", () =>
  onWall((move, elapsed) =>
    Effect.gen(function* () {
      const slow = Operation.make({
        submit: (_: number) => Effect.sync(elapsed),
        poll: (since) => Effect.sync(() => (elapsed() - since < 30_000 ? Operation.pending() : Operation.done(since))),
      })
      const batch = yield* Batch.start(slow, [1, 2, 3, 4, 5, 6], { rate: "1/s", jobs: 3, poll: { every: "5 seconds" } })
      const ending = yield* Effect.fork(batch.await)
      yield* TestClock.adjust("12 seconds")
      move(-hour)
      yield* TestClock.adjust("2 minutes")
      expect(Option.isSome(yield* Fiber.poll(ending))).toBe(true)
      expect((yield* Fiber.join(ending)).counts.done).toBe(6)
    }).pipe(Effect.scoped, Effect.provide(Store.layerMemory)),
  ),
)

it.scoped.each([
  ["before any job has ended", 12_000],
  ["once the jobs' length is known", 45_000],
] as const)("goes on with learned polls, and not too many, %s", ([, at]) =>
  onWall((move, elapsed) =>
    Effect.gen(function* () {
      let polls = 0
      const slow = Operation.make({
        submit: (_: number) => Effect.sync(elapsed),
        poll: (since) =>
          Effect.sync(() => (polls++, elapsed() - since < 30_000 ? Operation.pending() : Operation.done(since))),
      })
      const batch = yield* Batch.start(slow, Array(9).keys(), { jobs: 3 })
      yield* TestClock.adjust(at)
      move(-hour)
      yield* TestClock.adjust(120_000 - at)
      expect((yield* batch.progress).counts.done).toBe(9)
      expect(polls).toBeLessThan(9 * 15)
    }).pipe(Effect.scoped, Effect.provide(Store.layerMemory)),
  ),
)

it.scoped("lets a cached value run out on time", () =>
  onWall((move, elapsed) =>
    Effect.gen(function* () {
      const cache = yield* (yield* SwrCache).make({
        name: "times",
        lookup: () => Effect.sync(elapsed),
        ttl: "1 minute",
      })
      const seen = [yield* cache.get("key")]
      move(-hour)
      for (let round = 0; round < 4; round++) {
        yield* TestClock.adjust("40 seconds")
        seen.push(yield* cache.get("key"))
      }
      expect(seen).toEqual([0, 0, 80_000, 80_000, 160_000])
    }).pipe(Effect.scoped, Effect.provide(MemorySwrCache.layer)),
  ),
)
