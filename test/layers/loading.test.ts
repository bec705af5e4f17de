import { expect, it } from "vitest"
import { root, workspace } from "../support/cli.js"

/** Other tests load every driver into this process, so the question is put to a fresh one. */
const program = String.raw`
  import { Batch, Operation } from "bide"
  import { Store } from "bide/layers"
  import * as Effect from "effect/Effect"
  import { createRequire } from "node:module"

  const loaded = () =>
    ["pg", "bullmq", "libsql"].filter((name) =>
      Object.keys(createRequire(import.meta.url).cache).some((path) => path.split(/[\\/]/).includes(name)),
    )
  const onImport = loaded()
  const echo = Operation.make({ submit: Effect.succeed, poll: (handle) => Effect.succeed(Operation.done(handle)) })
  await Batch.start(echo, [1], { poll: { every: "10 millis" } }).pipe(
    Effect.flatMap((batch) => batch.await),
    Effect.scoped,
    Effect.provide(Store.layerSqlite({ path: ":memory:" })),
    Effect.runPromise,
  )
  console.log(JSON.stringify({ onImport, afterRun: loaded() }))`

it("loads no driver on import, and only SQLite's on one machine", async () => {
  const args = ["--input-type=module", "--eval", program]
  const { code, stderr, stdout } = await workspace().launch(process.execPath, args, { cwd: root }).ended
  expect(code, stderr).toBe(0)
  expect(JSON.parse(stdout)).toEqual({ onImport: [], afterRun: ["libsql"] })
})
