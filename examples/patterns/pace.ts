import { Pace } from "bide/patterns"
import { Console, Effect } from "effect"

const threeCalls = (rate: string) =>
  Effect.flatMap(Pace.make({ rate }), (pace) =>
    Effect.forEach([1, 2, 3], (call) => pace.run(Console.log(`${rate}: call ${call}`)), { concurrency: "unbounded" }),
  )

export const program = Effect.all([threeCalls("1/500ms"), threeCalls("2/s")])
