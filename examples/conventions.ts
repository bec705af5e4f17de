import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { Batch, Http } from "bide"
import { HttpPoller, Store } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"

export const createAll = (api: string, names: ReadonlyArray<string>) =>
  Effect.gen(function* () {
    const create = Http.operation({
      request: (name: string) => HttpClientRequest.put(`${api}/widgets/${encodeURIComponent(name)}`),
      result: Schema.Struct({ id: Schema.Number }),
      repeatable: true,
    })
    const batch = yield* Batch.start(create, names, { rate: "10/s" })
    return yield* Stream.runCollect(batch.outcomes)
  }).pipe(Effect.scoped, Effect.provide([Store.layerMemory, HttpPoller.layerUndici()]))
