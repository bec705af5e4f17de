import { Proceed } from "bide/patterns"
import { Console, Effect } from "effect"

const mirror = (name: string, seconds: number) =>
  Effect.succeed(name).pipe(
    Effect.delay(`${seconds} seconds`),
    Effect.onInterrupt(() => Console.log(`${name} is interrupted`)),
  )

export const program = Effect.gen(function* () {
  // The others are interrupted.
  yield* Console.log(`${yield* Effect.raceAll([mirror("far", 3), mirror("near", 1)])} has won`)

  // The others go on.
  const copies = yield* Proceed.first([mirror("far", 3), mirror("near", 1)])
  yield* Console.log(`${yield* copies.ready} has a copy`)
  yield* Console.log(`${(yield* copies.done).join(" and ")} have copies`)
}).pipe(Effect.scoped)
