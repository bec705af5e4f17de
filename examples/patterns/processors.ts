import { Dispatcher } from "bide"
import { LocalDispatcher } from "bide/layers"
import { Console, Effect, Option } from "effect"

const processor = (name: string, seconds: number) =>
  Effect.acquireRelease(
    Effect.succeed((job: string) => Effect.delay(Console.log(`processed ${job}`), `${seconds} seconds`)),
    () => Console.log(`disposed of the ${name}`),
  )
const processors = { mail: processor("mailer", 1), video: processor("encoder", 5) }

export const program = Effect.gen(function* () {
  const queue = yield* (yield* Dispatcher).open<keyof typeof processors>("jobs")
  const serving = yield* queue.serve(
    (job, type) =>
      Effect.flatMap(processors[type], (process) => process(job)).pipe(Effect.scoped, Effect.as(Option.none())),
    { concurrency: 4 },
  )
  yield* queue.add([
    { key: "job 1", memo: "video", due: 0 },
    { key: "job 2", memo: "mail", due: 0 },
  ])
  yield* Effect.sleep("2 seconds")
  yield* serving.drain
  yield* Console.log("stopped")
}).pipe(Effect.scoped, Effect.provide(LocalDispatcher.layer))
