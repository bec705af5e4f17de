import { expect, it } from "@effect/vitest"
import { Proceed } from "bide/patterns"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import { survivesInterruption } from "./chaos.js"
import { Diary, during, now, settle } from "./support.js"

it.scoped("gives one handle for the signal and one for the end", () =>
  Effect.gen(function* () {
    const { done, ready } = yield* Proceed.fork((signal: Proceed.Signal<string>) =>
      Effect.all([Effect.sleep(1000), signal("first"), signal("second"), Effect.sleep(4000)]).pipe(Effect.as("end")),
    )
    expect(yield* during(5000, Effect.all([ready, now, done, now]))).toEqual(["first", 1000, "end", 5000])
  }),
)

it.scoped.each<[string, Effect.Effect<void, string>, Exit.Exit<never, unknown>]>([
  ["fails", Effect.fail("broken"), Exit.fail("broken")],
  ["dies", Effect.die("bug"), Exit.die("bug")],
  ["ends", Effect.void, Exit.fail(new Proceed.EndedEarly())],
])("releases the waiter when the work ends before its signal: %j", ([, ending, expected]) =>
  Effect.gen(function* () {
    const { ready } = yield* Proceed.fork(() => Effect.delay(ending, 700))
    expect(yield* during(700, Effect.zip(Effect.exit(ready), now))).toEqual([expected, 700])
  }),
)

it.effect("releases the waiter when the work is interrupted, even before its first step", () =>
  Effect.gen(function* () {
    const { done, ready } = yield* Effect.scoped(Proceed.fork(() => Effect.never))
    expect([yield* Effect.exit(ready), yield* Effect.exit(done)].map(Exit.isInterrupted)).toEqual([true, true])
  }),
)

it.scoped("stays ready after a later failure, which `done` has", () =>
  Effect.gen(function* () {
    const { done, ready } = yield* Proceed.fork((signal) => Effect.zipRight(signal(), Effect.fail("later")))
    expect(yield* Effect.flip(done)).toBe("later")
    expect(yield* Effect.exit(ready)).toEqual(Exit.void)
  }),
)

it.scoped("goes on when a waiter is interrupted, and waits for the clean-up when the work is", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const { done, interrupt, ready } = yield* Proceed.fork(() => diary.work("work", 9000, 300))
    const waiters = yield* Effect.forkAll([ready, done])
    yield* Effect.all([settle, Fiber.interrupt(waiters), TestClock.adjust(1000)])
    expect(yield* during(300, Effect.zipRight(interrupt, now))).toBe(1300)
    expect(diary.lines).toEqual(["0 work started", "1300 work cleaned up"])
  }),
)

it.scoped("goes on after the first of many, while the others finish", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const { done, ready } = yield* Proceed.first([diary.work("slow", 3000), diary.work("quick", 1000)])
    expect(yield* during(3000, Effect.all([ready, now, done, now]))).toEqual(["quick", 1000, ["slow", "quick"], 3000])
  }),
)

survivesInterruption(({ work }) =>
  Effect.map(
    Proceed.fork((signal) => Effect.all([work, signal(), work])),
    ({ done, interrupt, ready }) => ({
      call: (index) => (index === 4 ? interrupt : index % 2 === 0 ? ready : done),
      checkClosed: Effect.all([Effect.exit(ready), Effect.exit(done)]),
    }),
  ),
)
