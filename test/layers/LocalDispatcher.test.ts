import { expect, it } from "@effect/vitest"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import * as Option from "effect/Option"
import * as TestClock from "effect/TestClock"
import * as LocalDispatcher from "../../layers/LocalDispatcher.js"
import { Dispatcher } from "../../services/Dispatcher.js"
import { tries } from "../support/tries.js"

const open = <Memo>() =>
  Effect.provide(
    Effect.flatMap(Dispatcher, ({ open }) => open<Memo>("queue")),
    LocalDispatcher.layer,
  )

it.scoped.prop(
  "runs every step at the very time that it is due",
  [FastCheck.array(FastCheck.array(FastCheck.nat(1000), { minLength: 1, maxLength: 4 }), { maxLength: 10 })],
  ([pauses]) =>
    Effect.gen(function* () {
      const queue = yield* open<ReadonlyArray<number>>()
      const times = pauses.map((): Array<number> => [])
      yield* queue.serve(
        (key, [pause, ...rest]) =>
          Effect.map(Clock.currentTimeMillis, (now) => {
            times[Number(key)]!.push(now)
            return pause === undefined ? Option.none() : Option.some({ due: now + pause, memo: rest })
          }),
        { concurrency: 2 },
      )
      const began = yield* Clock.currentTimeMillis
      yield* queue.add(pauses.map(([first, ...rest], index) => ({ key: `${index}`, due: began + first!, memo: rest })))
      yield* TestClock.adjust(4000)
      const sums = (list: Array<number>) => list.map((_, end) => list.slice(0, end + 1).reduce((a, b) => a + b, began))
      expect(times).toEqual(pauses.map(sums))
    }),
  { fastCheck: { seed: 7, numRuns: tries(25) } },
)

it.scoped("keeps one timer for any number of tasks, however far off they are", () =>
  Effect.gen(function* () {
    const queue = yield* open<null>()
    const month = 31 * 86_400_000
    let steps = 0
    yield* queue.serve(() => Effect.sync(() => (steps++, Option.none())), { concurrency: 100 })
    yield* queue.add(Array.from({ length: 5000 }, (_, index) => ({ key: `${index}`, due: month, memo: null })))
    yield* TestClock.adjust(month - 1)
    expect([steps, (yield* TestClock.sleeps()).length]).toEqual([0, 1])
    yield* TestClock.adjust(1)
    yield* Effect.repeat(Effect.yieldNow(), { until: () => steps === 5000 })
  }),
)

it.scoped("begins a step beyond `enough` when another ends, or has run for 100 ms", () =>
  Effect.gen(function* () {
    const queue = yield* open<number>()
    const begun = []
    const step = (_, takes) =>
      Clock.currentTimeMillis.pipe(
        Effect.tap((now) => begun.push(now)),
        Effect.andThen(Effect.sleep(takes)),
        Effect.as(Option.none()),
      )
    yield* queue.serve(step, { concurrency: 5, enough: 2 })
    yield* queue.add([30, 2000, 9000, 9000, 9000, 9000, 9000].map((memo, index) => ({ key: `${index}`, due: 0, memo })))
    yield* TestClock.adjust(3000)
    expect(begun).toEqual([0, 0, 30, 100, 130, 200, 2000])
  }),
)

it.scoped("forgets a queue when the last scope that has it open closes", () =>
  Effect.gen(function* () {
    const { open } = yield* Dispatcher
    yield* Effect.scoped(Effect.flatMap(open("queue"), ({ add }) => add([{ key: "old", due: 0, memo: null }])))
    const queue = yield* open("queue")
    const keys: Array<string> = []
    yield* queue.add([{ key: "new", due: 0, memo: null }])
    yield* queue.serve((key) => Effect.sync(() => (keys.push(key), Option.none())), { concurrency: 2 })
    yield* TestClock.adjust(1)
    expect(keys).toEqual(["new"])
  }).pipe(Effect.provide(LocalDispatcher.layer)),
)
