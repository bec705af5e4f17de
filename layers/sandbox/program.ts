/** What runs inside a thread. It is text, so that there is no file for a bundler or an installer to lose. */

/** Without `args`, the module is only imported. */
export interface Request {
  readonly url: string
  readonly args?: ReadonlyArray<unknown>
}

export type Reply =
  /** `littered`: the call left timers or I/O behind, which could fail during someone else's call. */
  | { readonly _tag: "Returned"; readonly value: unknown; readonly littered: boolean }
  | { readonly _tag: "Failed"; readonly detail: string; readonly littered: boolean }

// It uses neither `require` nor static imports, since the process's flags decide which of the two it could.
export const program: string = String.raw`
Promise.all(["fs", "stream", "util", "worker_threads"].map((name) => import("node:" + name))).then(
  ([{ writeSync }, { Writable }, { inspect }, { parentPort }]) => {
    // A thread's own streams pass through its event loop, so they would lose what a script prints before it hangs.
    const stderr = new Writable({
      write(chunk, _encoding, done) {
        for (let offset = 0; offset < chunk.length; ) {
          try {
            offset += writeSync(2, chunk, offset)
          } catch (error) {
            if (error.code !== "EAGAIN") break
            Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)
          }
        }
        done()
      },
    })
    for (const name of ["stdout", "stderr"]) Object.defineProperty(process, name, { value: stderr })

    const describe = (error, url) => {
      if (!(error instanceof Error)) return typeof error === "string" ? error : inspect(error, { breakLength: Infinity })
      const line = /^:(\d+)/.exec(String(error.stack).split(url)[1] ?? "")
      return error.name + ": " + error.message + (line ? " (line " + line[1] + ")" : "")
    }
    const pending = () => process.getActiveResourcesInfo().filter((kind) => kind !== "CloseReq").length
    const nextTurn = () => new Promise(setImmediate)
    const scripts = new Map()
    let current = ""

    const answer = async ({ url, args }) => {
      try {
        if (args) return { _tag: "Returned", value: await scripts.get(url)(...args) }
        const script = (await import(url)).default
        if (typeof script !== "function") return { _tag: "Failed", detail: "must export a function as its default" }
        scripts.set(url, script)
        return { _tag: "Returned" }
      } catch (error) {
        return { _tag: "Failed", detail: (args ? "threw " : "cannot be imported: ") + describe(error, url) }
      }
    }

    process.on("uncaughtException", (error) => {
      parentPort.postMessage({ _tag: "Failed", detail: "threw " + describe(error, current), littered: true })
    })
    parentPort.on("message", async (request) => {
      current = request.url
      const before = pending()
      const reply = await answer(request)
      // A promise that the script rejected and forgot comes to light in this turn, while its call is still open.
      await nextTurn()
      const littered = request.args !== undefined && pending() > before
      try {
        parentPort.postMessage({ ...reply, littered })
      } catch (error) {
        parentPort.postMessage({ _tag: "Failed", detail: "returned what cannot be copied: " + error.message, littered })
      }
    })
    parentPort.postMessage({ _tag: "Returned", littered: false })
  },
)
`
