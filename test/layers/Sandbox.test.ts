/** Threads are real here. The clock is not, so a time limit passes only when a test says so. */
import { afterAll, expect, it } from "@effect/vitest"
import { Sandbox } from "bide"
import { WorkerSandbox } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as fc from "effect/FastCheck"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as TestClock from "effect/TestClock"
import { build } from "esbuild"
import { execFile, spawn } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { availableParallelism, tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { promisify } from "node:util"
import { range, refusal } from "../patterns/support.js"

const folder = mkdtempSync(join(tmpdir(), "bide sandbox #"))
afterAll(() => rmSync(folder, { recursive: true, force: true }))

const newPath = () => join(folder, `${randomUUID()}.mjs`)
const write = (source: string, path = newPath()) => (writeFileSync(path, source), path)
const load = (source: string, timeout?: number) =>
  Effect.flatMap(Sandbox, (sandbox) => sandbox.load(write(source), { timeout }))

const test = <E>(title: string, options: WorkerSandbox.Options, story: () => Effect.Effect<void, E, Sandbox>) =>
  it.effect(title, () => Effect.provide(story(), WorkerSandbox.layer(options)))

const until = (holds: () => boolean) =>
  Effect.promise(async (signal) => {
    while (!holds()) await setTimeout(10, undefined, { signal })
  })
const isAlive = (pid: unknown) => {
  try {
    return process.kill(Number(pid), 0)
  } catch {
    return false
  }
}

/** Gives its process's id. Given a path, it writes the id there and then does `hang`. */
const hangs = (hang = "for (;;);") => `
  import { renameSync, writeFileSync } from "node:fs"
  import { execFileSync } from "node:child_process"
  export default async (path) => {
    if (!path) return process.pid
    writeFileSync(path + ".new", String(process.pid))
    renameSync(path + ".new", path)
    ${hang}
  }`
const pidIn = (path: string) =>
  Effect.map(
    until(() => existsSync(path)),
    () => Number(readFileSync(path, "utf8")),
  )

test("copies arguments and results, and uses a thread again", { threads: 4 }, () =>
  Effect.gen(function* () {
    const script = yield* load(`
      import { readFile } from "node:fs/promises"
      let calls = 0
      export default async (...args) => (await readFile(new URL(import.meta.url)), { args, calls: ++calls })`)
    const args = [2n ** 70n, new Date(5), new Map([["a", [undefined]]])]
    expect(yield* script(...args)).toEqual({ args, calls: 1 })
    expect(yield* script()).toEqual({ args: [], calls: 2 })
    expect((yield* Effect.flip(script(() => {}))).detail).toMatch(/^was given what cannot be copied/)
    expect(yield* script()).toEqual({ args: [], calls: 3 })
  }),
)

test("fails early on a script that cannot be loaded", {}, () =>
  Effect.gen(function* () {
    const missing = Effect.flatMap(Sandbox, (sandbox) => sandbox.load("nowhere.mjs"))
    const loads = [missing, load("export default ("), load("export const a = 1"), load("\nthrow new Error('no')")]
    expect(yield* Effect.forEach(loads, Effect.flip)).toMatchObject([
      { reason: "Load", message: "nowhere.mjs does not exist" },
      { reason: "Load", detail: expect.stringMatching(/^cannot be imported: SyntaxError/) },
      { reason: "Load", detail: "must export a function as its default" },
      { reason: "Load", detail: "cannot be imported: Error: no (line 2)" },
    ])
  }),
)

const memory = "ran out of its 32 MB of memory"
for (const [what, body, reason, detail] of [
  ["throws", "null.x", "Threw", "threw TypeError: Cannot read properties of null (reading 'x') (line 1)"],
  ["throws what is no error", "throw { code: 7 }", "Threw", "threw { code: 7 }"],
  ["forgets a rejection", "Promise.reject(new Error('lost'))", "Threw", "threw Error: lost (line 1)"],
  ["throws in a timer", "await new Promise(() => setTimeout(() => { throw 'late' }))", "Threw", "threw late"],
  ["returns a function", "return () => 1", "Threw", "returned what cannot be copied: () => 1 could not be cloned."],
  ["exits", "process.exit(3)", "Exited", "exited with code 3"],
  ["fills the heap bit by bit", "for (const a = []; ; ) a.push(Array(1e4).fill(1))", "OutOfMemory", memory],
  ["outgrows the heap in one leap", "for (const a = []; ; ) a.push(Array(1e7).fill(1))", "OutOfMemory", memory],
  ["hoards buffers", "globalThis.a = Buffer.alloc(2e8, 1); await new Promise(() => {})", "OutOfMemory", memory],
]) {
  test(`fails only the call that ${what}`, { threads: 1, memoryMb: 32 }, () =>
    Effect.gen(function* () {
      const script = yield* load(`export default async (bad) => { if (!bad) return "fine"; ${body} }`)
      const [failure, next] = yield* Effect.all([Effect.flip(script(true)), script(false)], { concurrency: 2 })
      expect([failure.reason, failure.detail, next]).toEqual([reason, detail, "fine"])
    }),
  )
}

test("keeps what a call leaves behind away from the next", { threads: 1 }, () =>
  Effect.gen(function* () {
    const script = yield* load(`export default (litter) => litter
      ? void setTimeout(() => process.exit(1), 50)
      : new Promise((resolve) => setTimeout(resolve, 100, "fine"))`)
    expect([yield* script(true), yield* script(false)]).toEqual([undefined, "fine"])
  }),
)

for (const [what, hang] of [
  ["an endless loop", "for (;;);"],
  ["a promise that never settles", "await new Promise(() => {})"],
  ["a blocking system call", `execFileSync(process.execPath, ["-e", "setTimeout(() => {}, 100_000)"])`],
]) {
  test(`stops ${what} after ten seconds, while other calls go on`, { threads: 2 }, () =>
    Effect.gen(function* () {
      const script = yield* load(hangs(hang))
      const path = newPath()
      const stuck = yield* Effect.fork(Effect.flip(script(path)))
      const pid = yield* pidIn(path)
      yield* TestClock.adjust(9999)
      expect(yield* script()).not.toBe(pid)
      expect([stuck.unsafePoll(), isAlive(pid)]).toEqual([null, true])
      yield* TestClock.adjust(1)
      expect(yield* Fiber.join(stuck)).toMatchObject({ reason: "Timeout", detail: "timed out after 10s" })
      expect(isAlive(pid)).toBe(false)
    }),
  )
}

test("replaces a stopped thread, and does not count the wait for one against a call", { threads: 1 }, () =>
  Effect.gen(function* () {
    const script = yield* load(hangs(), 1000)
    const path = newPath()
    yield* Effect.fork(script(path))
    const pid = yield* pidIn(path)
    const queued = yield* Effect.fork(script())
    yield* TestClock.adjust(1000)
    expect(yield* Fiber.join(queued)).not.toBe(pid)
  }),
)

test("uses every core at once, while this event loop stays free", {}, () =>
  Effect.gen(function* () {
    const meeting = mkdtempSync(join(folder, "meeting"))
    const script = yield* load(`
      import { existsSync, writeFileSync } from "node:fs"
      export default (folder) => {
        writeFileSync(folder + "/" + process.pid, "")
        while (!existsSync(folder + "/go"));
        return process.pid
      }`)
    const cores = availableParallelism()
    const calls = yield* Effect.forkAll(range(cores + 2).map(() => script(meeting)))
    yield* until(() => readdirSync(meeting).length >= cores)
    write("", join(meeting, "go"))
    expect(new Set(yield* Fiber.join(calls)).size).toBe(cores)
  }),
)

test("sees edits on a second load, in what the script imports too", { threads: 2 }, () =>
  Effect.gen(function* () {
    const sandbox = yield* Sandbox
    const path = newPath()
    for (const version of [1, 2]) {
      write(`export const part = ${version}`, join(folder, "part.mjs"))
      const script = yield* sandbox.load(
        write(`import { part } from "./part.mjs"; export default () => [${version}, part]`, path),
      )
      expect(yield* Effect.all([script(), script()], { concurrency: 2 })).toEqual(
        range(2).map(() => [version, version]),
      )
    }
  }),
)

it.effect("ends its threads with the layer, and interrupts the calls in progress", () =>
  Effect.gen(function* () {
    const path = newPath()
    const { calls, pid } = yield* Effect.gen(function* () {
      const script = yield* load(hangs())
      const calls = yield* Effect.forEach(range(2), () => Effect.forkDaemon(script(path)))
      return { calls, pid: yield* pidIn(path) }
    }).pipe(Effect.provide(WorkerSandbox.layer({ threads: 1 })))
    expect(isAlive(pid)).toBe(false)
    expect((yield* Effect.forEach(calls, Fiber.await)).map(Exit.isInterrupted)).toEqual([true, true])
  }),
)

test("loses no thread and leaves none running, wherever its calls are interrupted", { threads: 2 }, () =>
  Effect.gen(function* () {
    const script = yield* load(hangs())
    const plans = fc.sample(fc.array(fc.tuple(fc.boolean(), fc.nat(250)), { minLength: 4 }), { seed: 23, numRuns: 4 })
    for (const plan of plans) {
      const paths = plan.map(([stuck]) => (stuck ? newPath() : ""))
      const calls = plan.map(([, millis], n) =>
        Effect.race(
          script(paths[n]),
          Effect.promise(() => setTimeout(millis)),
        ),
      )
      yield* Effect.all(calls, { concurrency: "unbounded" })
      expect((yield* Effect.forEach(paths.filter(existsSync), pidIn)).filter(isAlive)).toEqual([])
    }
    const paths = [newPath(), newPath()]
    yield* Effect.forkAll(paths.map((path) => script(path)))
    expect(new Set(yield* Effect.forEach(paths, pidIn)).size).toBe(2)
  }),
)

it.scoped("refuses senseless options by name", () =>
  Effect.gen(function* () {
    expect(yield* refusal(Layer.build(WorkerSandbox.layer({ threads: 0 })))).toMatch(/^threads must be/)
    expect(yield* refusal(Layer.build(WorkerSandbox.layer({ memoryMb: 1 })))).toMatch(/^memoryMb must be/)
    expect(yield* refusal(Effect.provide(load("", -1), WorkerSandbox.layer()))).toMatch(/^timeout must be/)
  }),
)

/** A bundled program that calls a script, and never closes its layer. */
let bundled: Promise<string> | undefined
const bundle = () => {
  const outfile = newPath()
  const contents = `
    import * as Effect from "effect/Effect"
    import * as ManagedRuntime from "effect/ManagedRuntime"
    import { layer } from "../../layers/WorkerSandbox.js"
    import { Sandbox } from "../../services/Sandbox.js"
    const runtime = ManagedRuntime.make(layer())
    const script = await runtime.runPromise(Effect.flatMap(Sandbox, ({ load }) => load(process.argv[2])))
    console.log(await runtime.runPromise(script(process.argv[3])))`
  const stdin = { contents, resolveDir: import.meta.dirname }
  return (bundled ??= build({ stdin, outfile, bundle: true, minify: true, platform: "node", format: "esm" }).then(
    () => outfile,
  ))
}

it("works from a bundle, prints to standard error, and lets the process end", async () => {
  const script = write(
    `export default () => (console.log("log"), process.stdout.write("out\\n"), console.error("err"), "result")`,
  )
  const output = await promisify(execFile)(process.execPath, [await bundle(), script])
  expect(output).toEqual({ stdout: "result\n", stderr: "log\nout\nerr\n" })
})

it("shows what a script printed before it hung, and leaves no loop behind when the process is killed", async () => {
  const child = spawn(process.execPath, [
    await bundle(),
    write(`export default () => { console.log("in"); for (;;); }`),
  ])
  expect(String(await once(child.stderr, "data"))).toBe("in\n")
  child.kill("SIGKILL")
  // The thread's host shares this pipe, so it closes only when that has gone too.
  expect(await once(child, "close")).toEqual([null, "SIGKILL"])
})
