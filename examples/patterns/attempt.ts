import { Attempt } from "bide/patterns"
import { Console, Effect, Schedule } from "effect"

const answers = [Effect.fail(503), Effect.never, Effect.fail(404), Effect.succeed("never reached")]

export const program = Effect.gen(function* () {
  const attempt = yield* Attempt.make({ attempts: 4, timeout: "5 seconds", schedule: Schedule.spaced("1 second") })
  const call = Effect.suspend(() => answers.shift()!)
  const { errors } = yield* attempt.report(call, { while: (status) => status >= 500 })
  for (const error of errors) yield* Console.log(String(error))
})
