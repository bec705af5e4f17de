/** The problems that Effect answers itself. The examples pin the main story of each, and these the rest. */
import { expect, it } from "@effect/vitest"
import * as Cause from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"
import { show } from "../../examples/patterns/sources.js"
import { countingClock, Diary, during, now, range, settle } from "./support.js"

const takes =
  (millis: number) =>
  <A>(value: A) =>
    Effect.as(Effect.sleep(millis), value)

it.effect("two steps do not overlap without a buffer", () =>
  Effect.gen(function* () {
    const steps = Stream.range(1, 10).pipe(Stream.mapEffect(takes(5000)), Stream.mapEffect(takes(4000)))
    expect(yield* during("2 minutes", Effect.zipRight(Stream.runDrain(steps), now))).toBe(90_000)
  }),
)

it.effect("with any number of step 2 at once, the end waits for all of them", () =>
  Effect.gen(function* () {
    const steps = Stream.range(1, 10).pipe(
      Stream.mapEffect(takes(5000)),
      Stream.mapEffect((item) => takes(item === 2 ? 60_000 : 4000)(item), {
        concurrency: "unbounded",
        unordered: true,
      }),
    )
    const [items, end] = yield* during("2 minutes", Effect.zip(Stream.runCollect(steps), now))
    expect([Chunk.toArray(items), end]).toEqual([[1, 3, 4, 5, 6, 7, 8, 9, 10, 2], 70_000])
  }),
)

it.effect("a timeout round many calls interrupts those that are left", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const calls = Effect.forEach([1000, 9000], (millis) => diary.work(`${millis}`, millis), { concurrency: 2 })
    expect(yield* during(9000, Effect.flip(Effect.timeout(calls, 5000)))).toBeInstanceOf(Cause.TimeoutException)
    expect(diary.lines.slice(2)).toEqual(["1000 1000 ended", "5000 9000 cleaned up"])
  }),
)

it.effect("a list that fills gradually keeps what it has when it is cancelled", () =>
  Effect.gen(function* () {
    const list: Array<number> = []
    const filling = yield* Stream.make(3000, 1000, 2000).pipe(
      Stream.mapEffect((millis) => takes(millis)(millis), { concurrency: 3, unordered: true }),
      Stream.runForEach((value) => Effect.sync(() => list.push(value))),
      Effect.fork,
    )
    yield* Effect.all([TestClock.adjust(2500), Fiber.interrupt(filling), TestClock.adjust(9000)])
    expect(list).toEqual([1000, 2000])
  }),
)

it.effect("a slow consumer holds its source back, and its loading state clears when it is interrupted", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    let produced = 0
    const log = (text: string) => Effect.zipRight(diary.note(text), Effect.sleep(text.startsWith("row") ? 1000 : 0))
    const console = { ...(yield* Console.consoleWith(Effect.succeed)), log }
    const feed = Stream.repeatEffect(Effect.sync(() => `row ${++produced}`))
    const fiber = yield* Effect.fork(Console.withConsole(show(feed), console))
    yield* Effect.zipRight(TestClock.adjust(1500), Fiber.interrupt(fiber))
    expect([diary.lines, produced]).toEqual([["0 loading", "0 row 1", "1000 row 2", "1500 idle"], 2])
  }),
)

it.effect("cancelled sleeps leave no timer", () =>
  Effect.gen(function* () {
    const { clock, timers } = yield* countingClock
    const sleeps = Effect.forEach(range(100), () => Effect.sleep("1 hour"), { concurrency: "unbounded" })
    const fiber = yield* Effect.zipLeft(Effect.fork(Effect.withClock(sleeps, clock)), settle)
    expect(timers.count).toBe(100)
    yield* Fiber.interrupt(fiber)
    expect(timers.count).toBe(0)
  }),
)
