/** What a batch needs in a test. All of it is in memory and on `Clock`, so `TestClock` drives it. */
import * as HttpClient from "@effect/platform/HttpClient"
import * as Layer from "effect/Layer"
import * as HttpPoller from "../../layers/HttpPoller.js"
import * as MemorySwrCache from "../../layers/MemorySwrCache.js"
import * as Store from "../../layers/Store.js"
import type { Budget } from "../../services/Budget.js"
import type { Dispatcher } from "../../services/Dispatcher.js"
import type { Ledger } from "../../services/Ledger.js"
import type { Poller } from "../../services/Poller.js"
import type { SwrCache } from "../../services/SwrCache.js"

/** For an operation that is made of your own Effects. Starting a batch again under the same layer resumes it. */
export const layer: Layer.Layer<Ledger | Budget | Dispatcher | SwrCache> = Layer.merge(
  Store.layerMemory,
  MemorySwrCache.layer,
)

/** The same with a `Poller` and an `HttpClient` that talk to a `FakeApi`, or to any client of yours. */
export const layerHttp = (api: {
  readonly client: HttpClient.HttpClient
}): Layer.Layer<Ledger | Budget | Dispatcher | SwrCache | Poller | HttpClient.HttpClient> =>
  Layer.merge(
    layer,
    Layer.provideMerge(Layer.orDie(HttpPoller.layer()), Layer.succeed(HttpClient.HttpClient, api.client)),
  )
