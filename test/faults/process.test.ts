import { setTimeout as sleep } from "node:timers/promises"
import { describe, expect, it } from "vitest"
import { batch, bin, root, until, workspace } from "../support/cli.js"
import { jobFor, rows, vendor } from "../support/vendor.js"
import { about, countsOf, hang, kill, named, started, statesByKey } from "./support.js"

describe("kill -9", () => {
  /** Holds one item in each step, until `release`. */
  const stuck = async (changes) => {
    const held = new Set()
    let isHolding = true
    const api = await vendor({
      before: (request, { job, response, start }) => {
        if (!isHolding || about(request, job) !== request.step) return false
        if (request.step === "submit") start()
        if (request.step === "download") response.writeHead(200, { "content-length": 18 }).write("answer")
        return held.add(request.step)
      },
    })
    const work = batch(jobFor(api, changes), named("submit", "poll", "download", "sound"))
    const run = work.startRun()
    await until(() => held.size === 3 && run.output.stdout.includes('"sound"'))
    return { api, work, run, release: () => (isHolding = false) }
  }

  it("leaves a batch that resumes in every step, and only a submit in flight is unsure", async () => {
    const { api, release, run, work } = await stuck()
    await kill(run)
    expect(() => work.read("out/files/download.txt")).toThrow("ENOENT")

    release()
    const { stdout } = await work.run(1)
    expect(statesByKey(work)).toEqual({ submit: "unsure", poll: "done", download: "done", sound: "done" })
    expect(work.read("out/files/download.txt")).toBe("answer to download")
    expect(api.count("submit")).toBe(4)
    expect(stdout).not.toContain('"sound"')
  })

  it("leaves nothing unsure with an idempotency header; before it, status works and a second run is refused", async () => {
    const { api, release, run, work } = await stuck({ submit: { idempotencyHeader: "Idempotency-Key" } })
    const [counts, second] = await Promise.all([countsOf(work), work.run(3)])
    expect(counts).toMatchObject({ done: 1, submitting: 1, waiting: 2, queued: 0 })
    expect(second.stderr).toMatch(new RegExp(`another run .*process ${run.child.pid} `))
    await kill(run)

    release()
    await work.run(0)
    expect([api.count("submit"), api.jobs.length]).toEqual([5, 4])
  })

  it("breaks no guarantee in a small soak", async () => {
    const args = [`${root}/scripts/soak.mjs`, "--items=200", "--kills=3", `--bin=${bin}`]
    const { code, stderr, stdout } = await workspace().launch(process.execPath, args).ended
    expect(code, stderr).toBe(0)
    expect(stdout).toMatch(/paid for twice +0\nresults lost or damaged +0\n/)
  })
})

describe.skipIf(process.platform === "win32")("a signal", () => {
  it("ends an hour's backoff at once, saves, and sends nothing more", async () => {
    const api = await vendor({
      before: (request, { job, reply }) =>
        about(request, job) === request.step && reply(500, "", { "retry-after": "3600" }),
    })
    const job = jobFor(api, { submit: { repeatable: true } })
    const work = batch(job, named("submit", "poll", "download"))
    const run = work.startRun()
    await until(() => api.log.filter(({ status }) => status === 500).length === 3)
    const before = api.log.length
    run.child.kill("SIGINT")

    const { code, stderr } = await run.ended
    expect([code, api.log.length]).toEqual([130, before])
    expect(work.states()).toEqual(["submitting", "waiting", "waiting"])
    expect(stderr).toContain("To carry on:\n  bide run job.yaml items.csv")
  })

  it("lets a submit in flight finish, and starts no other", async () => {
    let answer
    const api = await vendor({ before: () => new Promise((resolve) => (answer = resolve)) })
    const work = batch(jobFor(api, { limits: { requests: 1 } }), rows(3))
    const run = work.startRun()
    await until(() => answer)
    run.child.kill("SIGTERM")
    await until(() => run.output.stderr.includes("Stopping"))
    answer(false)

    expect((await run.ended).code).toBe(143)
    expect([work.states().sort(), api.log.length]).toEqual([["queued", "queued", "waiting"], 1])
  })

  it("that freezes the process past retry.timeout does not lose the answer that came meanwhile", async () => {
    const api = await vendor({
      before: async ({ step }, { reply, start }) => {
        if (step !== "submit") return false
        run.child.kill("SIGSTOP")
        await sleep(200)
        reply(202, { id: start().id })
        await sleep(2000)
        return run.child.kill("SIGCONT")
      },
    })
    const work = batch(jobFor(api, { retry: { timeout: "2s" } }), rows(1))
    const run = work.startRun()
    await run.ended
    expect(work.states()).toEqual(["done"])
  })

  it("exits without waiting when it comes again, and the submit is then unsure", async () => {
    const api = await vendor({ before: (_, { start }) => start() && hang })
    const work = batch(jobFor(api), rows(1))
    const run = work.startRun()
    await until(() => api.jobs.length === 1)
    await until(() => !run.child.kill("SIGINT"))

    const { code, stderr } = await run.ended
    expect(code).toBe(130)
    expect(stderr).not.toContain("Stopped after")
    await work.run(1)
    expect([work.states(), started(api)]).toEqual([["unsure"], ["q0"]])
  })
})

describe("standard output", () => {
  const chatty = (api) => batch(jobFor(api, { download: null, result: '$pad("", 20000)' }), rows(60))

  it("may be closed, along with standard error, and nothing is lost", async () => {
    const work = chatty(await vendor())
    const { child, ended } = work.startRun()
    child.stderr.destroy()
    child.stdout.once("data", () => child.stdout.destroy())
    expect((await ended).code).toBe(0)
    expect(work.states()).toEqual(Array(60).fill("done"))
  })

  it("may be read late: the batch goes on, and every line arrives", async () => {
    const work = chatty(await vendor())
    const { child, ended, output } = work.startRun()
    child.stdout.pause()
    await until(() => output.stderr.includes("60 done."))
    child.stdout.resume()
    const { code, stdout } = await ended
    expect(code).toBe(0)
    expect(stdout.split("\n").sort()).toEqual(work.read("out/results.jsonl").split("\n").sort())
  })
})
