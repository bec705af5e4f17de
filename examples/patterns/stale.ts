import { SwrCache } from "bide"
import { MemorySwrCache } from "bide/layers"
import { Console, Effect } from "effect"

let edition = 0
const fetchRates = (currency: string) => Effect.sync(() => `${currency} rates #${++edition}`).pipe(Effect.delay(2000))

export const program = Effect.gen(function* () {
  const rates = yield* (yield* SwrCache).make({ name: "rates", lookup: fetchRates, ttl: "1 minute", stale: "1 hour" })
  const show = Effect.flatMap(rates.get("EUR"), Console.log)
  yield* show
  yield* Effect.delay(show, "1 minute")
  yield* Effect.delay(show, "5 seconds")
}).pipe(Effect.scoped, Effect.provide(MemorySwrCache.layer))
