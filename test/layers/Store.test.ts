import { afterAll, beforeAll, expect, it } from "@effect/vitest"
import { Batch, Operation } from "bide"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Store from "../../layers/Store.js"
import { type Postgres, startPostgres } from "../support/postgres.js"

let postgres: Postgres
beforeAll(async () => void (postgres = await startPostgres()))
afterAll(() => postgres.close())

it.live("shares one batch between two stores on PostgreSQL, and submits each item once", () =>
  Effect.gen(function* () {
    const url = Redacted.make(yield* Effect.promise(postgres.fresh))
    const items = Array.from({ length: 100 }, (_, index) => index)
    const submitted: Array<number> = []
    const double = Operation.make({
      submit: (item: number) => Effect.sync(() => (submitted.push(item), item)),
      poll: (handle) => Effect.succeed(Operation.done(2 * handle)),
    })
    const run = Batch.start(double, items, { rate: "200/s", jobs: 20, poll: { every: "50 millis" } }).pipe(
      Effect.flatMap((batch) => batch.await),
      Effect.scoped,
      Effect.provide(Store.layerPostgres({ url })),
    )

    const summaries = yield* Effect.all([run, run], { concurrency: 2 })

    expect(summaries.map(({ counts }) => counts.done)).toEqual([100, 100])
    expect(submitted.toSorted((a, b) => a - b)).toEqual(items)
  }),
)
