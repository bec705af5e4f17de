import { expect, it } from "@effect/vitest"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as TestClock from "effect/TestClock"
import { join } from "node:path"
import * as LocalBudget from "../../layers/LocalBudget.js"
import * as SqliteDatabase from "../../layers/SqliteDatabase.js"
import { Budget, type Kind, type Limits, type Meter } from "../../services/Budget.js"
import { Database } from "../../services/Database.js"
import { another, folder } from "./support.js"

const open = (layer: Layer.Layer<Budget>, limits: Partial<Limits>) =>
  Effect.flatMap(another(layer), (context) =>
    Context.get(context, Budget).open("batch", { rate: [], submitRate: [], requests: 100, ...limits }),
  )

/** Gives the time at which the request starts. */
const request = (meter: Meter, takes = 0, kind: Kind = "poll") =>
  meter.run({ kind, origin: "a", until: Infinity, retry: false }, (permit) =>
    Effect.tap(Clock.currentTimeMillis, () => {
      permit.sent()
      return takes > 0 ? Effect.sleep(takes) : Effect.void
    }),
  )

const starts = <E>(requests: ReadonlyArray<Effect.Effect<number, E>>) =>
  Effect.gen(function* () {
    const fiber = yield* Effect.fork(Effect.all(requests, { concurrency: "unbounded" }))
    yield* TestClock.adjust("1 day")
    return yield* Fiber.join(fiber)
  })

it.scoped.each([
  { takes: 0, expected: [0, 0, 1000, 1000, 2000] },
  { takes: 100, expected: [0, 0, 1100, 1100, 2200] },
  { takes: 5000, expected: [0, 0, 1250, 1250, 2500] },
])("counts a request of $takes ms from its answer, or from a margin after it left", ({ expected, takes }) =>
  Effect.gen(function* () {
    const meter = yield* open(LocalBudget.layerMemory, { rate: [{ limit: 2, millis: 1000 }] })
    expect(yield* starts(Array(5).fill(request(meter, takes)))).toEqual(expected)
  }),
)

it.scoped("lets the kinds take turns at scarce slots", () =>
  Effect.gen(function* () {
    const meter = yield* open(LocalBudget.layerMemory, { requests: 1 })
    const kinds = ["poll", "poll", "poll", "poll", "submit", "download"] as const
    expect(yield* starts(kinds.map((kind) => request(meter, 10, kind)))).toEqual([0, 10, 40, 50, 20, 30])
  }),
)

const hourly = { rate: [{ limit: 40, millis: 3_600_000 }] }
const onDisk = Effect.map(folder, (path) =>
  Effect.map(another(SqliteDatabase.layer({ path: join(path, "bide.db") })), (context) =>
    Layer.provide(LocalBudget.layer, Layer.succeed(Database, Context.get(context, Database))),
  ),
)

/** How many requests may start now. */
const room = (meter: Meter) =>
  Effect.gen(function* () {
    const began = yield* Clock.currentTimeMillis
    const times = yield* starts(Array<ReturnType<typeof request>>(40).fill(request(meter)))
    return times.filter((time) => time === began).length
  })

it.scoped("holds a rate across a restart, to the request", () =>
  Effect.gen(function* () {
    const store = yield* onDisk
    yield* Effect.gen(function* () {
      yield* Effect.replicateEffect(request(yield* open(yield* store, hourly)), 25)
    }).pipe(Effect.scoped)
    yield* TestClock.adjust("59 minutes")
    expect(yield* room(yield* open(yield* store, hourly))).toBe(15)
  }),
)

it.scoped("holds a rate across a crash, at the cost of one block", () =>
  Effect.gen(function* () {
    const store = yield* onDisk
    yield* Effect.replicateEffect(request(yield* open(yield* store, hourly)), 25)
    expect(yield* room(yield* open(yield* store, hourly))).toBe(14)
  }),
)

it.scoped("forgets an earlier run's requests when their window has passed", () =>
  Effect.gen(function* () {
    const store = yield* onDisk
    yield* Effect.replicateEffect(request(yield* open(yield* store, hourly)), 40)
    yield* TestClock.adjust("61 minutes")
    expect(yield* room(yield* open(yield* store, hourly))).toBe(40)
  }),
)
