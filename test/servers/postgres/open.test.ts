import { expect, it } from "@effect/vitest"
import { Batch, Operation } from "bide"
import { Store } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { openTests } from "../../engine/openTests.js"
import { another, eventually } from "../../layers/support.js"
import { useServer } from "./support.js"

const server = useServer()
const newStore = Effect.map(server.fresh, (url) => Store.layerPostgres({ url: Redacted.make(url) }))

openTests(newStore)

it.scopedLive("one process awaits and cancels the items that another works on", () =>
  Effect.gen(function* () {
    const store = yield* newStore
    const operation = Operation.make({
      handle: Schema.String,
      submit: (item) => Effect.succeed(item),
      poll: (item) => Effect.succeed(item === "quick" ? Operation.done(1) : Operation.pending()),
      cancel: () => Effect.void,
    })
    const open = Effect.flatMap(another(store), (services) =>
      Effect.provide(Batch.open(operation, { poll: { every: "200 millis" } }), services),
    )
    const front = yield* open
    yield* front.drain
    const worker = yield* open
    const [quick, slow] = yield* Effect.forEach(["quick", "slow"], front.add)
    expect(yield* front.outcome(quick)).toMatchObject({ state: "done", result: 1 })
    yield* eventually(Effect.map(front.get(slow), ({ state }) => state === "waiting"))
    const both = yield* Effect.all([worker.outcome(slow), front.cancel(slow)], { concurrency: 2 })
    expect(both).toMatchObject([{ state: "cancelled" }, { state: "cancelled" }])
    expect(yield* Effect.flip(front.get("\0"))).toMatchObject({ _tag: "NoSuchElementException" })
  }),
)
