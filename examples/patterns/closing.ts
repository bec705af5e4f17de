import { Console, Effect } from "effect"

const window = Effect.gen(function* () {
  yield* Effect.addFinalizer(() => Console.log("connection closed"))
  yield* Console.log("sent").pipe(
    Effect.delay("1 second"),
    Effect.forever,
    Effect.ensuring(Effect.delay(Console.log("sender stopped"), "2 seconds")),
    Effect.forkScoped,
  )
  yield* Effect.sleep("1500 millis")
})

export const program = Effect.zipRight(Effect.scoped(window), Console.log("closed"))
