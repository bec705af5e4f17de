import { SwrCache } from "bide"
import { SqliteDatabase, SqlSwrCache } from "bide/layers"
import { Console, Effect, Layer, Schema } from "effect"

const Place = Schema.Struct({ name: Schema.String, latitude: Schema.Number })
const geocode = (name: string) => Effect.as(Console.log(`paid to look up ${name}`), { name, latitude: 59.9 })

const run = Effect.gen(function* () {
  const places = yield* (yield* SwrCache).make({ name: "places", lookup: geocode, schema: Place })
  const { latitude } = yield* places.get("Oslo")
  yield* Console.log(latitude)
}).pipe(Effect.scoped)

// With a file's path, the second run could be another process.
const Caches = Layer.provide(SqlSwrCache.layer, SqliteDatabase.layer({ path: ":memory:" }))

export const program = Effect.provide(Effect.all([run, run]), Caches)
