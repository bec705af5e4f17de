/** `SwrCache` that saves to a `Database` of either dialect. Only a cache with a schema ever touches it. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Database } from "../services/Database.js"
import { SwrCache } from "../services/SwrCache.js"
import { make } from "./cache/make.js"
import { sqlStorage } from "./cache/sqlStorage.js"

export const layer: Layer.Layer<SwrCache, never, Database> = Layer.effect(
  SwrCache,
  Effect.map(Database, (database) => {
    const openStorage = sqlStorage(database)
    return { make: (options) => make(options, openStorage) }
  }),
)
