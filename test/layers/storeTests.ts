import { afterAll, beforeAll, describe, it } from "@effect/vitest"
import type * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import type { Budget } from "../../services/Budget.js"
import type { Dispatcher } from "../../services/Dispatcher.js"
import type { Ledger } from "../../services/Ledger.js"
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
}
