import { Latest } from "bide/patterns"
import { Console, Effect } from "effect"

const search = (text: string) =>
  Console.log(`results for ${text}`).pipe(
    Effect.delay("1 second"),
    Effect.onInterrupt(() => Effect.delay(Console.log(`cleaned up after ${text}`), "500 millis")),
  )

export const program = Effect.gen(function* () {
  const latest = yield* Latest.make
  const onKey = (text: string, index: number) =>
    latest.run(search(text)).pipe(
      Effect.catchTag("Superseded", () => Effect.void),
      Effect.delay(index * 100),
    )
  yield* Effect.forEach(["b", "bi", "bid", "bide"], onKey, { concurrency: "unbounded" })
})
