import { expect, it } from "@effect/vitest"
import { TaskGroup } from "bide/patterns"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import { survivesInterruption } from "./chaos.js"
import { Diary, during, now, range, settle } from "./support.js"

it.scoped("misses no task that is added while it drains, and takes none afterwards", () =>
  Effect.gen(function* () {
    const group = yield* TaskGroup.make<TaskGroup.GroupClosed>()
    const chain = (left: number): Effect.Effect<unknown, TaskGroup.GroupClosed> =>
      Effect.delay(left === 0 ? Effect.void : Effect.suspend(() => group.fork(chain(left - 1))), 1000)
    yield* group.fork(chain(2))
    yield* Effect.fork(Effect.delay(group.fork(Effect.sleep(2000)), 2500))
    expect(yield* during(5000, Effect.zipRight(group.drain, now))).toBe(4500)
    expect(yield* Effect.flip(group.fork(Effect.void))).toBeInstanceOf(TaskGroup.GroupClosed)
  }),
)

it.scoped("stays open while it is empty and nobody drains it, and releases finished tasks", () =>
  Effect.gen(function* () {
    const group = yield* TaskGroup.make()
    yield* Effect.forEach(range(3), (n) => group.fork(Effect.sleep(1000 + n * 1000)))
    const sizes = yield* Effect.forEach(range(3), () => Effect.zipRight(TestClock.adjust(1000), group.size))
    expect(sizes).toEqual([2, 1, 0])
    expect(yield* Effect.flatMap(group.fork(Effect.succeed("late")), Fiber.join)).toBe("late")
  }),
)

it.scoped("cancels by interrupting and waiting, which a drain does not mistake for success", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const group = yield* TaskGroup.make()
    yield* group.fork(diary.work("a", 9000, 300))
    const drained = yield* Effect.fork(Effect.zipRight(group.drain, diary.note("finalised")))
    yield* TestClock.adjust(1000)
    expect(yield* during(300, Effect.zipRight(group.cancel, now))).toBe(1300)
    expect(Exit.isInterrupted(yield* Fiber.await(drained))).toBe(true)
    expect(diary.lines).toEqual(["0 a started", "1300 a cleaned up"])
  }),
)

it.scoped("fails the drain with the first failure, after the others have cleaned up", () =>
  Effect.gen(function* () {
    const group = yield* TaskGroup.make<string>()
    yield* group.fork(new Diary().work("a", 9000, 300))
    yield* group.fork(Effect.delay(Effect.fail("broken"), 1000))
    expect(yield* during(2000, Effect.zip(Effect.flip(group.drain), now))).toEqual(["broken", 1300])
  }),
)

it.scoped("keeps a task when its caller, a drain or another task is interrupted", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const group = yield* TaskGroup.make()
    const other = yield* group.fork(Effect.never)
    const caller = yield* Effect.fork(Effect.zipRight(group.fork(diary.work("a", 1000)), group.drain))
    yield* Effect.all([settle, Fiber.interrupt(caller), Fiber.interrupt(other), during(1000, group.drain)])
    expect(diary.lines).toEqual(["0 a started", "1000 a ended"])
  }),
)

survivesInterruption(({ load, work }) =>
  Effect.map(TaskGroup.make<unknown>(), (group) => {
    const idle = Effect.sync(() => expect(load.now).toBe(0))
    const family = Effect.zipRight(work, Effect.ignore(group.fork(Effect.ignore(work))))
    return {
      call: (index) =>
        index === 6
          ? Effect.zip(group.cancel, idle)
          : index % 3 === 2
            ? Effect.zip(group.drain, idle)
            : group.fork(family),
      checkClosed: Effect.map(group.size, (size) => expect(size).toBe(0)),
    }
  }),
)
