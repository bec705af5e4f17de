/** 10,000 tasks that are due at one moment, on the real clock. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as LocalDispatcher from "../../layers/LocalDispatcher.js"
import { Dispatcher } from "../../services/Dispatcher.js"
import { medians } from "./support.mjs"

const timers = 10_000

const lateness = Effect.gen(function* () {
  const queue = yield* (yield* Dispatcher).open<null>("timers")
  const all = yield* Effect.makeLatch()
  const due = Date.now() + 500
  let fired = 0
  const step = Effect.as(
    Effect.sync(() => ++fired === timers && all.unsafeOpen()),
    Option.none(),
  )
  yield* queue.add(Array.from({ length: timers }, (_, key) => ({ key: String(key), due, memo: null })))
  yield* queue.serve(() => step, { concurrency: 256 })
  yield* all.await
  return Date.now() - due
}).pipe(Effect.scoped, Effect.provide(LocalDispatcher.layer))

export const measure = async () => {
  const { late } = await medians(5, { late: () => Effect.runPromise(lateness) })
  return [
    {
      what: "The last of 10,000 timers that are due together",
      value: `${late} ms late`,
      target: "within 100 ms",
      met: late <= 100,
    },
  ]
}
