import { expect, it } from "@effect/vitest"
import { Batch, Operation } from "bide"
import { Store } from "bide/layers"
import * as Effect from "effect/Effect"
import { createRequire } from "node:module"

const loaded = () =>
  ["pg", "bullmq", "libsql"].filter((name) =>
    Object.keys(createRequire(import.meta.url).cache).some((path) => path.split(/[\\/]/).includes(name)),
  )

it.live("loads no driver on import, and only SQLite's on one machine", () =>
  Effect.gen(function* () {
    expect(loaded()).toEqual([])
    const echo = Operation.make({
      submit: (item: number) => Effect.succeed(item),
      poll: (handle) => Effect.succeed(Operation.done(handle)),
    })
    yield* Batch.start(echo, [1], { poll: { every: "10 millis" } }).pipe(
      Effect.flatMap((batch) => batch.await),
      Effect.scoped,
      Effect.provide(Store.layerSqlite({ path: ":memory:" })),
    )
    expect(loaded()).toEqual(["libsql"])
  }),
)
