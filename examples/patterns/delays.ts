import { Delay } from "bide/patterns"
import { Clock, Console, Effect } from "effect"

export const program = Effect.gen(function* () {
  const start = (yield* Clock.currentTimeMillis) + 5000
  yield* Effect.all(Effect.replicate(Delay.until(start), 100), { concurrency: "unbounded" })
  yield* Console.log("all 100 have ended")

  yield* Effect.race(Delay.sleep("90 days"), Effect.sleep("1 second"))
  yield* Console.log("the long delay was cancelled, and its timer is gone")
})
