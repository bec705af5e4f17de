import { build } from "esbuild"
import fs from "node:fs"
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

/** What a bundler takes in for a program: packages by their name, and Bide's own files by their folder. */
const partsOf = async (contents) => {
  const { metafile } = await build({
    stdin: { contents, resolveDir: root },
    absWorkingDir: root,
    tsconfigRaw: {},
    bundle: true,
    write: false,
    metafile: true,
    format: "esm",
    platform: "node",
    external: ["effect"],
  })
  const files = Object.keys(Object.values(metafile.outputs)[0].inputs)
  return new Set(files.flatMap((file) => /^(?:.*node_modules\/(?:@[^/]+\/)?|dist\/)[^/]+/.exec(file) ?? []))
}

it("needs nothing but Effect for the patterns", async () => {
  expect(await partsOf('export * from "bide/patterns"')).toEqual(new Set(["dist/patterns", "dist/base"]))
})

it("is bundled without a driver if only the store in memory is used", async () => {
  const parts = await partsOf('import * as Store from "bide/layers/Store"; console.log(Store.layerMemory)')
  expect(parts).toContain("dist/layers")
  expect([...parts].filter((part) => /bullmq|pg|libsql/.test(part))).toEqual([])
})

it.each(["bide", "bide/job", "bide/patterns", "bide/layers", "bide/testing"])(
  "%s says which Effect to install",
  async (entry) => {
    const app = workspace({
      "node_modules/effect/package.json": { version: "4.0.0", type: "module", exports: { "./*": "./dist/*.js" } },
      "node_modules/effect/dist/Effect.js": "",
    })
    for (const name of ["package.json", "dist"])
      fs.cpSync(`${root}/${name}`, app.at(`node_modules/bide/${name}`), { recursive: true })
    const { stderr } = await app.launch(process.execPath, ["--input-type=module", "--eval", `import "${entry}"`]).ended
    expect(stderr).toContain("install-effect@3-to-use-bide")
  },
)
