/**
 * What runs on the other side. It is text, so that there is no file for a bundler or an installer to lose.
 *
 * Each thread has a host process to itself. Node ends a thread that creeps up to its heap limit, but aborts the whole
 * process when one allocation leaps past it, as a growing array or `Map` does. test/traps.test.ts shows that.
 */

/** Without `args`, the module is only imported. */
export interface Request {
  readonly url: string
  readonly args?: ReadonlyArray<unknown>
}

/** `spoilt`: the call left timers or I/O behind, which could fail during someone else's call. */
export type Reply =
  | { readonly _tag: "Returned"; readonly value?: unknown; readonly spoilt?: boolean }
  | { readonly _tag: "Threw"; readonly detail: string; readonly spoilt?: boolean }
  | { readonly _tag: "Exited"; readonly code: number }
  | { readonly _tag: "OutOfMemory" }

const thread = String.raw`
const { writeSync } = require("node:fs")
const { inspect } = require("node:util")
const { parentPort } = require("node:worker_threads")

// A thread's own streams need its event loop, so they would lose what a script prints before it hangs.
const print = (chunks, done) => {
  const bytes = Buffer.concat(chunks.map(({ chunk, encoding }) => Buffer.from(chunk, encoding)))
  for (let offset = 0; offset < bytes.length; ) {
    try {
      offset += writeSync(1, bytes, offset)
    } catch (error) {
      if (error.code !== "EAGAIN") break
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)
    }
  }
  done()
}
process.stdout._writev = process.stderr._writev = print

const describe = (error, url) => {
  if (!(error instanceof Error)) return typeof error === "string" ? error : inspect(error, { breakLength: Infinity })
  const line = /^:(\d+)/.exec(String(error.stack).split(url)[1] ?? "")
  return error.name + ": " + error.message + (line ? " (line " + line[1] + ")" : "")
}
const pending = () => process.getActiveResourcesInfo().filter((kind) => !/^(CloseReq|Immediate)$/.test(kind)).length
const scripts = new Map()
let current = ""

const answer = async ({ url, args }) => {
  try {
    if (args) return { _tag: "Returned", value: await scripts.get(url)(...args) }
    const script = (await import(url)).default
    if (typeof script !== "function") return { _tag: "Threw", detail: "must export a function as its default" }
    scripts.set(url, script)
    return { _tag: "Returned" }
  } catch (error) {
    return { _tag: "Threw", detail: (args ? "threw " : "cannot be imported: ") + describe(error, url) }
  }
}

process.on("uncaughtException", (error) => {
  parentPort.postMessage({ _tag: "Threw", detail: "threw " + describe(error, current), spoilt: true })
})
parentPort.on("message", async (request) => {
  current = request.url
  const before = pending()
  const reply = await answer(request)
  // A promise that the script rejected and forgot comes to light in this turn, while its call is still open.
  await new Promise(setImmediate)
  const spoilt = request.args !== undefined && pending() > before
  try {
    parentPort.postMessage({ ...reply, spoilt })
  } catch (error) {
    parentPort.postMessage({ _tag: "Threw", detail: "returned what cannot be copied: " + error.message, spoilt })
  }
})
parentPort.postMessage({ _tag: "Returned" })
`

/** The host's own event loop stays free, to pass messages on, to watch the memory and to notice that it is orphaned. */
export const program = (memoryMb: number): string => `
process.title = "bide sandbox"
const { Worker } = require("node:worker_threads")

const send = (reply) => process.send(reply, () => {})
const uncopyable = (error) => send({ _tag: "Threw", detail: "returned what cannot be copied: " + error.message })
const worker = new Worker(${JSON.stringify(thread)}, { eval: true, execArgv: [] })
  .on("message", (reply) => {
    try {
      send(reply)
    } catch (error) {
      uncopyable(error)
    }
  })
  .on("messageerror", uncopyable)
  .on("error", (error) =>
    send(error?.code === "ERR_WORKER_OUT_OF_MEMORY" ? { _tag: "OutOfMemory" } : { _tag: "Threw", detail: "threw " + error, spoilt: true }),
  )
  .on("exit", (code) => send({ _tag: "Exited", code }))
process.on("message", (request) => worker.postMessage(request))

// The heap limit leaves out buffers. They get as much again, beside some room for the thread itself.
const most = process.memoryUsage.rss() + ${2 * memoryMb + 64} * 2 ** 20
setInterval(() => {
  if (process.memoryUsage.rss() < most) return
  send({ _tag: "OutOfMemory" })
  worker.terminate()
}, 100)

// A signal to all of a service's processes must not fail the calls that the service still means to finish.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"]) process.on(signal, () => {})
process.on("disconnect", () => process.kill(process.platform === "win32" ? process.pid : -process.pid, "SIGKILL"))
`
