import { expect, it } from "@effect/vitest"
import { Batch, Operation } from "bide"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import * as BullDispatcher from "../../../layers/BullDispatcher.js"
import * as PostgresBudget from "../../../layers/PostgresBudget.js"
import * as PostgresDatabase from "../../../layers/PostgresDatabase.js"
import * as SqlLedger from "../../../layers/SqlLedger.js"
import * as Store from "../../../layers/Store.js"
import { loggingTo } from "../../layers/support.js"
import { useServer } from "./support.js"

const server = useServer()

const double = (submitted: Array<number>) =>
  Operation.make({
    submit: (item: number) => Effect.sync(() => (submitted.push(item), item)),
    poll: (handle) => Effect.succeed(Operation.done(2 * handle)),
  })

it.live("shares one batch between two stores on PostgreSQL, and submits each item once", () =>
  Effect.gen(function* () {
    const url = Redacted.make(yield* server.fresh)
    const items = Array.from({ length: 100 }, (_, index) => index)
    const submitted: Array<number> = []
    const run = Batch.start(double(submitted), items, { rate: "200/s", jobs: 20, poll: { every: "50 millis" } }).pipe(
      Effect.flatMap((batch) => batch.await),
      Effect.scoped,
      Effect.provide(Store.layerPostgres({ url })),
    )

    const summaries = yield* Effect.all([run, run], { concurrency: 2 })

    expect(summaries.map(({ counts }) => counts.done)).toEqual([100, 100])
    expect(submitted.toSorted((a, b) => a - b)).toEqual(items)
  }),
)

it.live("tells PostgreSQL's planner of a large batch as it is added", () =>
  Effect.gen(function* () {
    const url = yield* server.fresh
    yield* Effect.provide(
      Batch.add(double([]), Stream.range(1, 1500), { name: "large" }),
      Store.layerPostgres({ url: Redacted.make(url) }),
    )
    const known = "SELECT most_common_vals::text AS names FROM pg_stats WHERE attname = 'batch'"
    expect(yield* server.query(url, known)).toEqual([{ names: "{large}" }])
  }),
)

it.live("holds a submit's handle through an outage that outlasts the lease", () =>
  Effect.gen(function* () {
    const url = Redacted.make(yield* server.fresh)
    const store = Layer.mergeAll(SqlLedger.layer, PostgresBudget.layer, BullDispatcher.layer({ url, lease: 3000 }))
    const down = yield* Effect.makeLatch()
    let submits = 0
    const operation = Operation.make({
      submit: (item: number) => Effect.as(Effect.all([Effect.sync(() => submits++), server.stop, down.open]), item),
      poll: (handle) => Effect.succeed(Operation.done(handle)),
    })
    const run = Batch.start(operation, [1], { poll: { every: "50 millis" } }).pipe(
      Effect.flatMap((batch) => batch.await),
      Effect.scoped,
      Effect.provide(Layer.provide(store, PostgresDatabase.layer({ url }))),
    )

    const [holder, newcomer] = yield* Effect.all(
      [run, down.whenOpen(run), down.whenOpen(Effect.delay(server.start, 3500))],
      { concurrency: 3 },
    )

    expect([holder.counts.done, newcomer.counts.done, submits]).toEqual([1, 1, 1])
  }).pipe(loggingTo([])),
)
