import { Periodic } from "bide/patterns"
import { Console, Effect } from "effect"

export const program = Effect.gen(function* () {
  const heartbeat = yield* Periodic.make(Console.log("beat"), { every: "1 second" })
  yield* heartbeat.start
  yield* Effect.sleep("2500 millis")
  yield* Console.log((yield* heartbeat.status)._tag)
  yield* heartbeat.stop
  yield* Console.log((yield* heartbeat.status)._tag)
}).pipe(Effect.scoped)
