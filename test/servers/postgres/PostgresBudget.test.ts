import { expect, it } from "@effect/vitest"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as PostgresBudget from "../../../layers/PostgresBudget.js"
import * as PostgresDatabase from "../../../layers/PostgresDatabase.js"
import { Budget, type Limits, type Meter, type Want } from "../../../services/Budget.js"
import { another, eventually, loggingTo } from "../../layers/support.js"
import { useServer } from "./support.js"

const server = useServer()

const open = (url: string, limits: Partial<Limits>) =>
  another(Layer.provide(PostgresBudget.layer, PostgresDatabase.layer({ url: Redacted.make(url) }))).pipe(
    Effect.flatMap((context) =>
      Context.get(context, Budget).open("batch", { rate: [], submitRate: [], requests: 16, ...limits }),
    ),
  )

const want: Want = { kind: "poll", origin: "a", until: Infinity, retry: false }
const hour = 3_600_000

/** Gives the real time at which the request starts. */
const request = (meter: Meter, terms: Partial<Want> = {}) =>
  meter.run({ ...want, ...terms }, ({ renew, sent }) => Effect.map(renew, () => (sent(), Date.now())))

const many = (meter: Meter, count: number) => Effect.replicateEffect(request(meter), count, { concurrency: count })

/** The shortest time in which more than `limit` requests started. */
const tightest = (times: ReadonlyArray<number>, limit: number) => {
  const sorted = times.toSorted((a, b) => a - b)
  return Math.min(...sorted.slice(limit).map((time, index) => time - sorted[index]!))
}

/** The real clock, moved by `shift()` milliseconds. */
const shifted = (shift: () => number): Clock.Clock => {
  const real = Clock.make()
  return Object.assign(Clock.make(), {
    unsafeCurrentTimeMillis: () => real.unsafeCurrentTimeMillis() + shift(),
    unsafeCurrentTimeNanos: () => real.unsafeCurrentTimeNanos() + BigInt(shift()) * 1_000_000n,
  })
}

const grants = (url: string) =>
  server.query<{ id: string; left: number; requests: number }>(
    url,
    "SELECT id, at - bide_now() AS left, requests FROM bide_grants ORDER BY at",
  )

it.scopedLive("keeps processes to one rate together, whatever their clocks say", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const limits = { rate: [{ limit: 10, millis: 100 }] }
    const meters = yield* Effect.forEach([0, hour, -hour], (skew) =>
      Effect.withClock(
        open(url, limits),
        shifted(() => skew),
      ),
    )
    const times = yield* Effect.forEach(meters, (meter) => many(meter, 40), { concurrency: 3 })
    expect(tightest(times.flat(), 10)).toBeGreaterThanOrEqual(99)
  }),
)

it.scopedLive("keeps to the rate through a restart of the server", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const meters = yield* Effect.replicateEffect(open(url, { rate: [{ limit: 8, millis: 200 }] }), 2)
    const running = yield* Effect.fork(Effect.forEach(meters, (meter) => many(meter, 20), { concurrency: 2 }))
    yield* Effect.all([Effect.sleep(200), server.stop, server.start])
    expect(tightest((yield* Fiber.join(running)).flat(), 8)).toBeGreaterThanOrEqual(199)
  }).pipe(loggingTo([])),
)

it.scopedLive.each([[], [{ limit: 1000, millis: 1000 }]].map((rate) => ({ rate })))(
  "tells another process of a pause (windows: $rate.length)",
  ({ rate }) =>
    Effect.gen(function* () {
      const url = yield* server.fresh
      const [refused, other] = yield* Effect.all([open(url, { rate }), open(url, { rate })])
      yield* request(other)
      yield* refused.pause("a", hour)
      yield* other.pause("a", 1)
      yield* Effect.sleep(60)
      const error = yield* Effect.flip(request(other, { until: Date.now() + hour / 2 }))
      expect(error._tag).toBe("PausedTooLong")
      yield* request(other, { origin: "b" })
    }),
)

it.scopedLive("hears that a pause has grown while it was waiting", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const [refused, other] = yield* Effect.all([open(url, {}), open(url, {})])
    yield* other.pause("a", 1500)
    const waiting = yield* Effect.fork(Effect.flip(request(other, { until: Date.now() + hour / 2 })))
    yield* Effect.sleep(60)
    yield* refused.pause("a", hour)
    expect((yield* Fiber.join(waiting))._tag).toBe("PausedTooLong")
  }),
)

it.scopedLive("counts a grant from the end of its lease until it hears better", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const meter = yield* open(url, { rate: [{ limit: 5, millis: 1000 }] })
    const [held] = yield* meter.run(want, () => grants(url))
    expect(held!.left).toBeGreaterThan(0)
    yield* eventually(Effect.map(grants(url), ([used]) => used!.left < 0))
  }),
)

it.scopedLive("keeps a grant alive while its request waits for something else", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    let shift = 0
    const meter = yield* Effect.withClock(
      open(url, { rate: [{ limit: 1, millis: hour }] }),
      shifted(() => shift),
    )
    const end = Effect.map(server.query<{ at: number }>(url, "SELECT at FROM bide_grants"), ([row]) => row!.at)
    yield* meter.run(want, ({ renew }) =>
      Effect.gen(function* () {
        const first = yield* end
        shift = 2500
        yield* eventually(Effect.map(end, (at) => at > first))
        yield* Effect.sleep(50)
        shift = 5000
        yield* renew
      }),
    )
    expect(yield* grants(url)).toHaveLength(1)
  }),
)

it.scopedLive("takes a new grant after a freeze", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    let shift = 0
    const meter = yield* Effect.withClock(
      open(url, { rate: [{ limit: 2, millis: hour }] }),
      shifted(() => shift),
    )
    yield* meter.run(want, ({ renew }) =>
      Effect.gen(function* () {
        shift = 6000
        yield* renew
        expect(yield* grants(url)).toHaveLength(2)
        shift = 12_000
        expect(yield* Effect.timeoutOption(renew, 150)).toEqual(Option.none())
      }),
    )
  }),
)

it.scopedLive("merges old grants of a long window, and drops those that are past it", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const meter = yield* open(url, { rate: [{ limit: 20_002, millis: 24 * hour }] })
    yield* server.query(
      url,
      `INSERT INTO bide_grants (name, at) SELECT 'rate:batch', bide_now() - hours * ${hour} - n * 100
       FROM generate_series(1, 20000) n, unnest('{1, 25}'::int[]) hours`,
    )
    yield* many(meter, 2)
    expect(yield* Effect.timeoutOption(request(meter), 150)).toEqual(Option.none())
    const rows = yield* grants(url)
    expect(rows.length).toBeLessThan(30)
    expect(rows.reduce((sum, { requests }) => sum + requests, 0)).toBe(20_002)
  }),
)

it.scopedLive("fails its waiters when the database refuses for good", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const meter = yield* open(url, { rate: [{ limit: 1, millis: 10 }] })
    yield* server.query(url, "DROP TABLE bide_grants")
    const errors = yield* Effect.replicateEffect(Effect.flip(request(meter)), 2)
    expect(errors.map(({ _tag }) => _tag)).toEqual(["StoreError", "StoreError"])
  }),
)

it.scopedLive("goes on after the database's clock has been set back an hour", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    const meter = yield* open(url, { rate: [{ limit: 2, millis: 200 }] })
    yield* server.query(
      url,
      `INSERT INTO bide_grants (name, at, requests) VALUES ('rate:batch', bide_now() + ${hour}, 2)`,
    )
    const began = Date.now()
    expect((yield* request(meter)) - began).toBeGreaterThanOrEqual(199)
  }),
)
