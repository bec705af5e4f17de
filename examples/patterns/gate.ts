import { Gate } from "bide/patterns"
import { Console, Effect } from "effect"

const save = (text: string) => Effect.delay(Console.log(`saved ${text}`), text.length * 100)

export const program = Effect.gen(function* () {
  const gate = yield* Gate.make(1)
  yield* Effect.forEach(["a long draft", "a fix", "ok"], (text) => gate.run(save(text)), { concurrency: "unbounded" })
})
