/** Terminals that close, and file systems that are not Linux's own. */
import fs from "node:fs"
import { describe, expect, it } from "vitest"
import { batch, bin, until } from "../support/cli.js"
import { jobFor, rows, vendor } from "../support/vendor.js"

/** A run, with `preload` applied to Node's own modules first. */
const runAfter = (work, preload: string) => {
  work.write("preload.cjs", `${preload}\nrequire("node:module").syncBuiltinESMExports()`)
  return work.launch(process.execPath, ["-r", "./preload.cjs", bin, "run", "job.yaml", "items.csv"])
}

describe.skipIf(process.platform === "win32")("a hang-up", () => {
  const held = async () => {
    const answers = []
    const api = await vendor({
      before: ({ step }) => step === "submit" && api.log.length <= 2 && new Promise((answer) => answers.push(answer)),
    })
    const work = batch(jobFor(api, { limits: { requests: 2 } }), rows(3))
    return {
      work,
      inFlight: () => until(() => answers.length === 2),
      answer: () => answers.forEach((one) => one(false)),
    }
  }

  it("stops a run on a terminal, however often it comes, and leaves no item unsure", async () => {
    const { answer, inFlight, work } = await held()
    const run = runAfter(work, `require("node:tty").isatty = (fd) => fd === 0`)
    await inFlight()
    run.child.kill("SIGHUP")
    await until(() => run.output.stderr.includes("Stopping"))
    run.child.kill("SIGHUP")
    run.child.stdout.destroy()
    run.child.stderr.destroy()
    answer()
    expect([(await run.ended).code, work.states().sort()]).toEqual([129, ["queued", "waiting", "waiting"]])
  })

  it("is passed over by a run that has no terminal, as under nohup", async () => {
    const { answer, inFlight, work } = await held()
    const run = work.startRun()
    await inFlight()
    run.child.kill("SIGHUP")
    answer()
    expect([(await run.ended).code, work.states()]).toEqual([0, ["done", "done", "done"]])
  })
})

const failingSync = (code: string) => `
  const fs = require("node:fs/promises"), { open } = fs
  const sync = () => Promise.reject(Object.assign(new Error("${code}"), { code: "${code}" }))
  fs.open = async (...args) => Object.assign(await open(...args), { sync, datasync: sync })`

it("goes on where nothing can be synced, and stops where a sync fails", async () => {
  const api = await vendor()
  const [mounted, broken] = [batch(jobFor(api), rows(1)), batch(jobFor(api), rows(1))]
  const ends = await Promise.all([
    runAfter(mounted, failingSync("EINVAL")).ended,
    runAfter(broken, failingSync("EIO")).ended,
  ])
  expect(ends.map(({ code }) => code)).toEqual([0, 3])
  expect(mounted.read("out/files/k0.txt")).toBe("answer to q0")
})

it.runIf(fs.existsSync("/proc/self/fd"))(
  "renames no file that it has open, and waits for one that others have",
  async () => {
    const work = batch(jobFor(await vendor()), rows(1))
    const likeWindows = `
    const fs = require("node:fs"), { rename } = fs.promises, scanned = new Set()
    const target = (fd) => { try { return fs.readlinkSync("/proc/self/fd/" + fd) } catch {} }
    fs.renameSync = undefined
    fs.promises.rename = async (from, to) => {
      const isOpen = fs.readdirSync("/proc/self/fd").map(target).includes(require("node:path").resolve(from))
      if (!isOpen && scanned.has(from)) return rename(from, to)
      scanned.add(from)
      throw Object.assign(new Error("EBUSY: " + from), { code: "EBUSY" })
    }`
    const { code, stderr } = await runAfter(work, likeWindows).ended
    expect(code, stderr).toBe(0)
  },
)
