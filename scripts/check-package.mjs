// Installs Bide into empty folders, from `npm pack` and from git, and uses it as its users would. Git gives the last commit.
import assert from "node:assert/strict"
import { execFile } from "node:child_process"
import { once } from "node:events"
import fs from "node:fs"
import http from "node:http"
import os from "node:os"
import path from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { promisify } from "node:util"

const root = fileURLToPath(new URL("..", import.meta.url))
const tool = (name) => path.join(root, "node_modules/.bin", name)
const env = {
  ...process.env,
  no_proxy: [process.env.no_proxy ?? process.env.NO_PROXY, "127.0.0.1"].filter(Boolean).join(),
  BIDE_STORE: "",
}

const run = (cwd, program, ...args) =>
  promisify(execFile)(program, args, { cwd, env }).catch(({ message, stdout }) =>
    Promise.reject(new Error(`${message}\n${stdout}`)),
  )

const program = `
import { Batch, Operation } from "bide"
import { Store } from "bide/layers"
import { Gate } from "bide/patterns"
import { FakeApi } from "bide/testing"
import { Effect, Schema, Stream } from "effect"

const measure = Operation.make({
  handle: Schema.String,
  submit: (word: string) => Effect.succeed(word),
  poll: (word) => Effect.succeed(Operation.done(word.length)),
})

const main = Effect.gen(function* () {
  const batch = yield* Batch.start(measure, ["teal"])
  // @ts-expect-error: the items are strings
  void Batch.start(measure, [1])
  const [outcome] = yield* Stream.runCollect(batch.outcomes)
  const length: number | undefined = outcome?.state === "done" ? outcome.result : undefined
  console.log(length, typeof Gate.make, FakeApi.make().jobs.length)
})
await Effect.runPromise(main.pipe(Effect.scoped, Effect.provide(Store.layerSqlite({ path: "own.db" }))))
`

const server = http.createServer((request, response) => response.end(`<b>${request.url}</b>`)).listen(0, "127.0.0.1")
await once(server, "listening")
const files = {
  "package.json": JSON.stringify({ private: true, type: "module" }),
  "main.ts": program,
  "items.csv": "id\na\n",
  "shape.mjs": "export default (result) => result.toUpperCase()",
  "job.yaml": `submit: { url: "http://127.0.0.1:${server.address().port}/{{ item.id }}" }\nresult: $css("b")\ntransform: { script: shape.mjs }`,
}

const tryOut = async (dir, source) => {
  fs.mkdirSync(dir)
  for (const [name, content] of Object.entries(files)) fs.writeFileSync(path.join(dir, name), content)
  await run(dir, "npm", "install", "--no-audit", "--no-fund", source)
  const bide = (...args) => run(dir, path.join(dir, "node_modules/.bin/bide"), ...args)

  assert.equal(JSON.parse((await bide("run", "job.yaml", "items.csv")).stdout).result, "/A")
  await bide("demo", "--out", "demo")
  assert.equal(fs.readdirSync(path.join(dir, "demo/files")).length, 200)
  await bide("report", "--out", "demo")
  assert.match(fs.readFileSync(path.join(dir, "demo/report.html"), "utf8"), /<script/)
  await run(dir, tool("tsc"), "main.ts", "--strict", "--module", "nodenext", "--target", "es2022", "--skipLibCheck")
  assert.equal((await run(dir, process.execPath, "main.js")).stdout, "4 function 0\n")
  console.log(`ok: installed from ${path.basename(dir)}`)
}

/** The example app is copied out of the package, and gets its packages from its own package.json. */
const tryService = async (dir, installed, tarball) => {
  fs.cpSync(path.join(installed, "node_modules/bide/examples/service"), dir, { recursive: true })
  await run(dir, "npm", "install", "--no-audit", "--no-fund", tarball)
  await run(dir, "npm", "test")
  console.log("ok: the example service compiles and passes its tests")
}

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), "bide-package-"))
try {
  await run(root, "npm", "pack", "--pack-destination", scratch)
  const tarball = path.join(scratch, fs.readdirSync(scratch)[0])
  await run(root, tool("publint"), "run", tarball, "--strict")
  await run(root, tool("attw"), tarball, "--profile", "esm-only")
  console.log("ok: publint and attw")
  await tryOut(path.join(scratch, "tarball"), tarball)
  await tryService(path.join(scratch, "service"), path.join(scratch, "tarball"), tarball)
  await tryOut(path.join(scratch, "git"), `git+${pathToFileURL(root)}`)
} finally {
  server.close()
  fs.rmSync(scratch, { recursive: true, force: true })
}
