import { Proceed } from "bide/patterns"
import { Console, Effect } from "effect"

export const program = Effect.gen(function* () {
  const indexing = yield* Proceed.fork((signal) =>
    Effect.gen(function* () {
      for (let page = 1; page <= 10; page++) {
        yield* Effect.sleep("1 second")
        if (page === 3) yield* signal()
      }
      return "all ten pages are indexed"
    }),
  )
  yield* indexing.ready
  yield* Console.log("enough to open the search box")
  yield* Console.log(yield* indexing.done)
}).pipe(Effect.scoped)
