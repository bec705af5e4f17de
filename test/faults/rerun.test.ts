import { describe, expect, it } from "vitest"
import { batch, busiest, jobFor, rows, until, vendor } from "../support/virtual.js"
import { about, byKey, kill, named, started, statesByKey } from "./support.js"

describe("running a batch again", () => {
  it("with --retry-failed submits only where no job is left, and polls the others", async () => {
    let isBroken = true
    const faults = {
      "refused submit": ({ reply }) => reply(422),
      "failed poll": ({ reply }) => reply(200, { status: "failed" }),
      "forbidden poll": ({ reply }) => reply(403),
      "slow poll": ({ reply }) => reply(200, { status: "running" }),
      "broken download": ({ reply }) => reply(500),
    }
    const api = await vendor({
      before: (request, tools) => {
        const q = about(request, tools.job)
        if (q === "expired" && request.step === "poll" && tools.job === api.jobs.find((job) => job.q === q))
          return tools.reply(410)
        return isBroken && faults[`${q} ${request.step}`]?.(tools)
      },
    })
    const job = jobFor(api, { poll: { deadline: "500ms" }, retry: { attempts: 1 } })
    const work = batch(job, named("refused", "failed", "forbidden", "slow", "broken", "expired"))
    await work.run(1)
    expect(work.states()).toEqual(Array(6).fill("failed"))

    isBroken = false
    const requests = api.log.length
    await work.run(1)
    expect(api.log).toHaveLength(requests)

    await work.run(0, "--retry-failed")
    expect(started(api)).toEqual(["broken", "expired", "expired", "failed", "failed", "forbidden", "refused", "slow"])
  })

  it("with --limit starts that many; a changed item is refused unless it is new or --redo-changed is given", async () => {
    const api = await vendor()
    const work = batch(jobFor(api), rows(4))
    await work.run(1, "--limit", "2")
    expect(work.states()).toEqual(["done", "done", "queued", "queued"])

    work.write("items.csv", "id,q\nk3,new3\nk2,q2\nk1,new1\nk0,q0\n")
    expect((await work.run(2)).stderr).toMatch(/items.csv:4: .*"k1".*other content\n.*--redo-changed/)
    expect(api.jobs).toHaveLength(2)

    await work.run(0, "--redo-changed")
    expect(started(api)).toEqual(["new1", "new3", "q0", "q1", "q2"])
    expect(Object.keys(byKey(work))).toEqual(["k3", "k2", "k1", "k0"])
    expect(work.read(`out/${byKey(work).k1.files[0]}`)).toBe("answer to new1")
  })

  it("refuses a changed key, and points out a changed baseUrl or submit", async () => {
    const [api, other] = [await vendor(), await vendor()]
    const work = batch(jobFor(api), rows(2))
    await work.run(1, "--limit", "1")

    work.write("job.yaml", jobFor(api, { key: "item.q" }))
    expect((await work.run(2)).stderr).toMatch(/job.yaml:3:\d+: key has changed since 1 item/)

    work.write("job.yaml", jobFor(other, { submit: { query: { fast: "yes" } } }))
    expect((await work.run(0)).stderr).toMatch(/warning: job.yaml: baseUrl and submit changed/)
    expect([started(api), started(other)]).toEqual([["q0"], ["q1"]])
  })
})

describe("kill -9", () => {
  it("does not reset the rate, and retries count", async () => {
    const api = await vendor({ before: (_, { reply }) => api.log.length === 2 && reply(503) })
    const work = batch(jobFor(api, { poll: false, download: null, limits: { rate: "4/3s" } }), rows(7))
    const run = work.startRun()
    await until(() => run.output.stdout.split("\n").length > 3)
    await kill(run)
    await work.run(0)
    expect([api.log.length, busiest(api.log, 3000)]).toEqual([8, 4])
  })

  it("does not reset the cap on jobs", async () => {
    let pollsLeft = Infinity
    const unfinished = new Set()
    let most = 0
    const api = await vendor({
      before: ({ step }, { job, reply }) => {
        if (step === "submit") most = Math.max(most, unfinished.add(String(api.jobs.length)).size)
        if (step !== "poll") return false
        if (pollsLeft-- > 0) return reply(200, { status: "running" })
        unfinished.delete(job.id)
      },
    })
    const work = batch(jobFor(api, { limits: { jobs: 3 } }), rows(9))
    const run = work.startRun()
    await until(() => api.jobs.filter(({ polls }) => polls > 0).length === 3)
    await kill(run)
    pollsLeft = 12
    await work.run(0)
    expect([most, api.jobs.length]).toEqual([3, 9])
  })
})

describe("bide cancel", () => {
  it("cancels the waiting jobs, reports those that it cannot, and leaves the queued", async () => {
    let isStubborn = true
    const api = await vendor({
      takes: (_, count) => (count < 3 ? Infinity : 0),
      before: ({ step }, { job, reply }) =>
        (job?.q === "gone" && job.readyAt === Infinity && (step === "cancel" || !isStubborn) && reply(404)) ||
        (step === "cancel" && job.q === "stubborn" && isStubborn && reply(409)),
    })
    const job = jobFor(api, { cancel: { method: "DELETE", url: "/jobs/{{ id }}" }, limits: { jobs: 3 } })
    const work = batch(job, named("running", "gone", "stubborn", "later"))
    const run = work.startRun()
    await until(() => api.jobs.filter(({ polls }) => polls > 0).length === 3)
    await kill(run)

    expect((await work.bide(1, ["cancel", "job.yaml"])).stderr).toMatch(/stubborn: .*409/)
    expect(statesByKey(work)).toEqual({ running: "cancelled", gone: "cancelled", stubborn: "waiting", later: "queued" })
    isStubborn = false
    await work.bide(0, ["cancel", "job.yaml"])
    expect(api.count("cancel")).toBe(4)

    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(7)
  })
})
