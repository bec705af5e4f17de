import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import type { Budget } from "../../services/Budget.js"
import type { Dispatcher } from "../../services/Dispatcher.js"
import type { Ledger } from "../../services/Ledger.js"
import { all, arrival, open } from "../../src/testing/suites/book.js"
import * as Suites from "../../src/testing/suites/index.js"

type Services = Ledger | Budget | Dispatcher

/** Runs the services' suites against a store. */
export const storeTests = (layer: Layer.Layer<Services>) => {
  const runtime = ManagedRuntime.make(layer)
  beforeAll(async () => void (await runtime.runtime()))
  afterAll(() => runtime.dispose())

  describe.each(Object.entries<ReadonlyArray<Suites.Case<Services>>>(Suites))("%s", (_, cases) => {
    for (const { name, run } of cases) it.concurrent(name, () => runtime.runPromise(run))
  })

  it("takes up more waiting jobs than a page holds, also where many have one position", async () => {
    const arrivals = Array.from({ length: 11_000 }, (_, n) => arrival(`k${n}`, n < 4000 || n >= 10_000 ? n : 4000))
    const resumed = Effect.gen(function* () {
      const book = yield* open("many waiting")
      yield* book.add(arrivals)
      const changes = (yield* all(book.entries())).map((entry) => ({ entry, set: { state: "waiting" } }))
      yield* Effect.forEach(changes, book.record, { concurrency: 1000 })
      return yield* all((yield* open("many waiting")).inPlay)
    })
    expect(new Set(await runtime.runPromise(Effect.scoped(resumed)))).toEqual(new Set(arrivals.map(({ key }) => key)))
  })
}
