import { afterAll, beforeAll, describe, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import * as Redacted from "effect/Redacted"
import { join } from "node:path"
import * as Store from "../../layers/Store.js"
import type { Budget } from "../../services/Budget.js"
import type { Dispatcher } from "../../services/Dispatcher.js"
import type { Ledger } from "../../services/Ledger.js"
import * as Suites from "../../src/testing/suites/index.js"
import { folder, postgresServer } from "./support.js"

type Services = Ledger | Budget | Dispatcher

const stores: Record<string, Layer.Layer<Services>> = {
  memory: Store.layerMemory,
  SQLite: Layer.unwrapScoped(Effect.map(folder, (path) => Store.layerSqlite({ path: join(path, "bide.db") }))),
  PostgreSQL: Layer.unwrapScoped(
    Effect.map(postgresServer(), ({ url }) => Store.layerPostgres({ url: Redacted.make(url()) })),
  ),
}

describe.each(Object.entries(stores))("%s", (_, layer) => {
  const runtime = ManagedRuntime.make(layer)
  beforeAll(async () => void (await runtime.runtime()))
  afterAll(() => runtime.dispose())

  describe.each(Object.entries<ReadonlyArray<Suites.Case<Services>>>(Suites))("%s", (_, cases) => {
    for (const { name, run } of cases) it.concurrent(name, () => runtime.runPromise(run))
  })
})
