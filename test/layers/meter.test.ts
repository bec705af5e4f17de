import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import { localSource } from "../../layers/budget/localSource.js"
import { makeBudget } from "../../layers/budget/meter.js"
import { margin, type Source } from "../../layers/budget/Source.js"

it.scoped("a submit whose grant has lapsed leaves its slot to the one that has the grant now", () =>
  Effect.gen(function* () {
    const room = yield* Effect.makeSemaphore(1)
    const lapse: Array<() => void> = []
    const submitRate: Source = (receive) =>
      Effect.map(room.take(1), () => {
        let isHeld = true
        const settle = (): void => void (isHeld && Effect.runSync(room.release(1)), (isHeld = false))
        lapse.push(settle)
        receive({ waited: false, sent: () => {}, settle, lapsed: () => !isHeld })
      })
    const budget = yield* makeBudget(() => Effect.succeed({ rate: undefined, submitRate, announce: () => Effect.void }))
    const meter = yield* budget.open("batch", { rate: [], submitRate: [], requests: 1 })
    const sent: Array<string> = []
    const submit = (name: string, commit: number) =>
      meter.run({ kind: "submit", origin: "a", until: Infinity, retry: false }, (permit) =>
        Effect.sleep(commit).pipe(
          Effect.zipRight(permit.renew),
          Effect.map(() => sent.push(name)),
        ),
      )

    const both = yield* Effect.fork(Effect.all([submit("slow", 20_000), submit("next", 0)], { concurrency: 2 }))
    yield* TestClock.adjust("10 seconds")
    lapse[0]!()
    yield* TestClock.adjust("1 minute")
    yield* Fiber.interrupt(both)
    expect(sent).toEqual(["next", "slow"])
  }),
)

it.scoped("a request that is interrupted on its way counts from when it may have arrived", () =>
  Effect.gen(function* () {
    const rate = yield* localSource([{ limit: 1, millis: 1000 }], { past: [], reserve: Effect.void })
    const budget = yield* makeBudget(() => Effect.succeed({ rate, submitRate: undefined, announce: () => Effect.void }))
    const meter = yield* budget.open("batch", { rate: [], submitRate: [], requests: 1 })
    const want = { kind: "poll", origin: "a", until: Infinity, retry: false } as const
    yield* Effect.exit(meter.run(want, (permit) => Effect.zipRight(Effect.sync(permit.sent), Effect.interrupt)))

    const next = yield* Effect.fork(meter.run(want, () => TestClock.currentTimeMillis))
    yield* TestClock.adjust("1 minute")
    expect(yield* Fiber.join(next)).toBeGreaterThanOrEqual(1000 + margin)
  }),
)
