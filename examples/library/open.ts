import { Batch } from "bide"
import { Effect } from "effect"
import { search } from "./batch.js"

export const program = Effect.gen(function* () {
  const batch = yield* Batch.open(search, { name: "searches", rate: "10/s" })
  const puffin = yield* batch.add({ text: "puffin" })
  const teal = yield* batch.add({ text: "teal" })
  yield* Effect.ignore(batch.cancel(teal))
  return yield* batch.outcome(puffin)
})
