import * as Clock from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { deepStrictEqual as equal, ok } from "node:assert"
import { Budget, type Limits, type Meter, PausedTooLong, type Want, type Window } from "../../../services/Budget.js"
import { type Case, casesOf } from "./Case.js"

const budgetCase = casesOf<(limits: Partial<Limits>) => ReturnType<Budget["Type"]["open"]>, Budget>((name) =>
  Effect.map(
    Budget,
    ({ open }) =>
      (limits) =>
        open(name, { rate: [], submitRate: [], requests: 100, ...limits }),
  ),
)

const poll: Want = { kind: "poll", origin: "https://a.example", until: Infinity, retry: false }
const submit: Want = { ...poll, kind: "submit" }
const hour = 3_600_000

/** Makes a request that reaches the server after `latency`, and gives the time at which it does. */
const request = (meter: Meter, want = poll, latency = 0) =>
  meter.run(want, (permit) =>
    Effect.gen(function* () {
      yield* permit.renew
      permit.sent()
      if (latency > 0) yield* Effect.sleep(latency)
      const arrival = yield* Clock.currentTimeMillis
      permit.answered("accepted")
      return arrival
    }),
  )

const together = <A, E>(count: number, effect: Effect.Effect<A, E>) =>
  Effect.replicateEffect(effect, count, { concurrency: "unbounded" })

const keepsTo = ({ limit, millis }: Window, arrivals: ReadonlyArray<number>): void => {
  const sorted = arrivals.toSorted((a, b) => a - b)
  const least = Math.min(...sorted.slice(limit).map((time, index) => time - sorted[index]!))
  // The times are rounded to whole milliseconds.
  ok(least >= millis - 1, `${limit + 1} requests arrived within ${least} ms, at a limit of ${limit} in ${millis} ms`)
}

const isHeld = <E>(effect: Effect.Effect<unknown, E>) =>
  Effect.timeoutTo(effect, { duration: 150, onSuccess: () => false, onTimeout: () => true })

export const budget: ReadonlyArray<Case<Budget>> = [
  budgetCase("lets a window's worth start, and holds back the next", (open) =>
    Effect.gen(function* () {
      const meter = yield* open({ rate: [{ limit: 5, millis: hour }] })
      yield* together(5, request(meter))
      ok(yield* isHeld(request(meter)))
    }),
  ),

  budgetCase("keeps to every window of a list", (open) =>
    Effect.gen(function* () {
      const rate = [
        { limit: 2, millis: 30 },
        { limit: 6, millis: 200 },
      ]
      const meter = yield* open({ rate })
      const arrivals = yield* together(16, request(meter))
      for (const window of rate) keepsTo(window, arrivals)
      ok((yield* meter.pressure) > 0)
    }),
  ),

  budgetCase("waits for a long window only when that is full", (open) =>
    Effect.gen(function* () {
      const short = { limit: 1, millis: 20 }
      keepsTo(short, yield* together(4, request(yield* open({ rate: [{ limit: 4, millis: hour }, short] }))))
    }),
  ),

  budgetCase("counts a request from its answer, since it may have been slow to arrive", (open) =>
    Effect.gen(function* () {
      const meter = yield* open({ rate: [{ limit: 1, millis: 100 }] })
      const began = yield* Clock.currentTimeMillis
      const arrivals = yield* together(2, request(meter, poll, 60))
      ok(Math.max(...arrivals) - began >= 60 + 100 + 60 - 3)
    }),
  ),

  budgetCase("does not wait for a slow answer to count a request", (open) =>
    Effect.gen(function* () {
      const meter = yield* open({ rate: [{ limit: 1, millis: 20 }] })
      const sent = yield* Deferred.make<void>()
      yield* Effect.forkScoped(
        meter.run(poll, (permit) =>
          Effect.all([Effect.sync(permit.sent), Deferred.succeed(sent, undefined), Effect.never]),
        ),
      )
      yield* sent
      yield* request(meter)
      equal((yield* meter.traffic).inFlight, 1)
    }),
  ),

  budgetCase("holds submits to their own rate, without holding up polls", (open) =>
    Effect.gen(function* () {
      const meter = yield* open({ submitRate: [{ limit: 1, millis: hour }], requests: 1 })
      yield* request(meter, submit)
      const second = yield* Effect.forkScoped(request(meter, submit))
      yield* together(3, request(meter))
      ok(yield* isHeld(Fiber.join(second)))
    }),
  ),

  budgetCase("remembers use of a rate when a meter is opened again", (open) =>
    Effect.gen(function* () {
      const limits = { rate: [{ limit: 2, millis: hour }] }
      yield* Effect.scoped(Effect.flatMap(open(limits), request))
      const meter = yield* open(limits)
      yield* request(meter)
      ok(yield* isHeld(request(meter)))
    }),
  ),

  budgetCase("shares a meter among all who open its name, with the limits of the first", (open) =>
    Effect.gen(function* () {
      yield* request(yield* open({ rate: [{ limit: 1, millis: hour }] }))
      ok(yield* isHeld(request(yield* open({}))))
    }),
  ),

  budgetCase("keeps to its slots, and gets them back from interrupted requests", (open) =>
    Effect.gen(function* () {
      const meter = yield* open({ requests: 1, rate: [{ limit: 100, millis: 100 }] })
      const inside = yield* Deferred.make<void>()
      const hog = yield* Effect.forkScoped(
        meter.run(poll, () => Effect.zipRight(Deferred.succeed(inside, undefined), Effect.never)),
      )
      yield* inside
      ok(yield* isHeld(request(meter)))
      yield* Fiber.interrupt(hog)
      yield* request(meter)
      equal((yield* meter.traffic).inFlight, 0)
    }),
  ),

  budgetCase("holds requests to a paused origin, queued ones too, until the longest pause is over", (open) =>
    Effect.gen(function* () {
      const meter = yield* open({ requests: 1 })
      const [queued, began] = yield* meter.run(poll, () =>
        Effect.gen(function* () {
          const queued = yield* Effect.forkScoped(request(meter))
          yield* Effect.sleep(10)
          const began = yield* Clock.currentTimeMillis
          yield* meter.pause(poll.origin, 200)
          yield* meter.pause(poll.origin, 1)
          return [queued, began] as const
        }),
      )
      ok((yield* Fiber.join(queued)) - began >= 199)
    }),
  ),

  budgetCase("does not wait out a pause that outlasts the deadline, nor hold up other origins", (open) =>
    Effect.gen(function* () {
      const meter = yield* open({ requests: 1 })
      yield* meter.pause(poll.origin, hour)
      const error = yield* Effect.flip(request(meter, { ...poll, until: (yield* Clock.currentTimeMillis) + 1000 }))
      ok(error instanceof PausedTooLong)
      ok((yield* meter.traffic).pausedFor > hour / 2)
      yield* Effect.forkScoped(request(meter))
      yield* request(meter, { ...poll, origin: "https://b.example" })
    }),
  ),

  budgetCase("counts requests, retries and refusals by kind", (open) =>
    Effect.gen(function* () {
      const meter = yield* open({})
      yield* meter.run(submit, (permit) => Effect.sync(() => [permit.sent(), permit.answered("refused")]))
      yield* request(meter, { ...submit, retry: true })
      yield* meter.run(poll, () => Effect.void)
      const { kinds } = yield* meter.traffic
      equal([kinds.submit, kinds.poll.requests], [{ requests: 2, retries: 1, refusals: 1 }, 0])
    }),
  ),
]
