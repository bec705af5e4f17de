import { Array, Console, Effect } from "effect"

const ids = Array.range(1, 500)
const square = (id: number) => Effect.as(Effect.sleep(id % 2 === 1 ? "2 seconds" : "1 second"), id * id)
const check = (id: number) => (id % 200 === 0 ? Effect.fail(`${id} is bad`) : Effect.void)

export const program = Effect.gen(function* () {
  const squares = yield* Effect.forEach(ids, square, { concurrency: "unbounded" }).pipe(Effect.timeout("10 seconds"))
  yield* Console.log(`${squares.length} results, from ${squares.slice(0, 3).join(", ")}`)

  yield* Effect.validateAll(ids, check, { concurrency: 50 }).pipe(
    Effect.catchAll((errors) => Console.log(errors.join(", "))),
  )
})
