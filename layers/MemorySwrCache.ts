/** `SwrCache` in memory. What a cache saves is found by later caches for as long as the layer lives. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { SwrCache } from "../services/SwrCache.js"
import { make } from "./cache/make.js"
import type { OpenStorage, Saved } from "./cache/Storage.js"
import { Turns } from "./cache/Turns.js"

export const layer: Layer.Layer<SwrCache> = Layer.sync(SwrCache, () => {
  const byName = new Map<string, Map<string, Saved>>()
  const turns = new Turns()

  const openStorage: OpenStorage = (name, capacity) => {
    const values = byName.get(name) ?? new Map<string, Saved>()
    byName.set(name, values)
    return {
      inTransaction: Effect.succeed(false),
      alone: (key, effect) => turns.run(name, key, effect),
      read: (key) => Effect.sync(() => values.get(key)),
      write: (changes) =>
        Effect.sync(() => {
          for (const [key, saved] of changes) {
            values.delete(key)
            if (saved) values.set(key, saved)
          }
          for (const key of values.keys()) {
            if (values.size <= capacity) break
            values.delete(key)
          }
        }),
    }
  }

  return { make: (options) => make(options, openStorage) }
})
