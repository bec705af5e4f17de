import { createServer } from "node:http"
import { describe, expect, it } from "vitest"
import * as Real from "../support/real.js"
import { batch, jobFor, now, rows, serve, vendor } from "../support/virtual.js"
import { about, byKey, hang, named, started, statesByKey } from "./support.js"

describe("a server that misbehaves", () => {
  it("harms only the items concerned, and each is told why", async () => {
    const polls = {
      failed: ({ reply }) => reply(200, { status: "failed", message: "index is offline" }),
      cancelled: ({ reply }) => reply(200, { status: "cancelled", message: "an admin cancelled it" }),
      unlisted: ({ reply }) => reply(200, { status: "archived" }),
      forbidden: ({ reply }) => reply(403, "not your job"),
      late: ({ job, reply }) => job.polls <= 3 && reply(404),
      flaky: ({ job, reply }) =>
        job.polls <= 50 && (job.polls % 5 === 0 ? reply(500) : reply(200, { status: "running" })),
    }
    const api = await vendor({
      before: (request, tools) => request.step === "poll" && polls[tools.job.q]?.(tools),
    })
    const poll = { failed: 'body.status in ["failed", "cancelled"]', pending: 'body.status = "running"', every: "1ms" }
    const work = batch(jobFor(api, { poll, retry: { attempts: 2 } }), named(...Object.keys(polls), "sound"))
    const { stderr } = await work.run(1)

    const { cancelled, failed, flaky, forbidden, late, sound, unlisted } = byKey(work)
    expect(failed).toMatchObject({ state: "failed", error: { step: "poll", message: "index is offline" } })
    expect(cancelled).toMatchObject({ state: "failed", error: { message: "an admin cancelled it" } })
    expect(unlisted.error.message).toContain('{"status":"archived"}')
    expect(forbidden.error.message).toMatch(/403 Forbidden.*not your job/)
    expect(api.jobs[forbidden.job.id]).toMatchObject({ q: "forbidden", polls: 1 })
    expect([late, flaky, sound].map(({ files }) => work.read(`out/${files[0]}`))).toEqual([
      "answer to late",
      "answer to flaky",
      "answer to sound",
    ])
    expect([api.count("submit"), api.count("download")]).toEqual([7, 3])
    expect(stderr).toContain("index is offline")
  })

  it("times out on silence, before or in the body, while other items go on", async () => {
    const api = await Real.vendor({
      before: (request, { job, response }) => {
        const [step, how] = about(request, job).split("-")
        if (step !== request.step) return false
        if (how === "stalls") response.writeHead(200, { "content-length": 100 }).write("{")
        return hang
      },
    })
    const names = ["submit", "poll", "download"].flatMap((step) => [`${step}-hangs`, `${step}-stalls`])
    const work = Real.batch(jobFor(api, { retry: { attempts: 1, timeout: "2s" } }), named(...names, "sound"))
    await work.run(1)

    expect(work.states()).toEqual(["unsure", "unsure", "failed", "failed", "failed", "failed", "done"])
    for (const { error, key } of work.results().slice(0, -1))
      expect(error).toEqual({ step: key.split("-")[0], message: expect.stringContaining("2 s") })
    expect(() => work.read("out/files/download-stalls.txt")).toThrow("ENOENT")
  })

  it("gives up on a job at the deadline, quotes its last status and cancels it", async () => {
    const api = await vendor({
      before: ({ step }, { reply }) => step === "poll" && reply(200, { status: "archived" }),
    })
    const cancel = { method: "DELETE", url: "/jobs/{{ id }}" }
    const work = batch(jobFor(api, { poll: { deadline: "300ms" }, cancel }), rows(2))
    await work.run(1)

    for (const { error } of work.results())
      expect(error.message).toMatch(/poll\.deadline \(300ms\), and was cancelled.*archived/)
    expect(api.jobs.map(({ cancelled }) => cancelled)).toEqual([true, true])
  })

  it("gives each result its own key and item when jobs end in reverse and rows are identical", async () => {
    const api = await vendor({
      before: ({ step }, { job, reply }) => {
        if (step === "download") job.fetched = true
        const isNext = api.jobs.length === 4 && api.jobs.findLast(({ fetched }) => !fetched) === job
        return step === "poll" && !isNext && reply(200, { status: "running" })
      },
    })
    const work = batch(jobFor(api, { key: null, result: '{"q": body.q, "job": id}' }), "q\na\ntwin\ntwin\nb\n")
    await work.run(0)

    const lines = work.results()
    expect(lines.map(({ item, result }) => [item.q, result.q])).toEqual(["a", "twin", "twin", "b"].map((q) => [q, q]))
    expect(lines.map(({ files }) => work.read(`out/${files[0]}`))).toEqual(lines.map((l) => `answer to ${l.item.q}`))
    for (const pick of [({ key }) => key, ({ files }) => files[0], ({ result }) => result.job])
      expect(new Set(lines.map(pick)).size).toBe(4)
  })
})

describe("a submit whose job starts and whose answer is lost", () => {
  const dropping = () => {
    const met = new Set()
    return vendor({
      before: (request, { reply, response, start }) => {
        if (request.step !== "submit" || about(request) === "sound" || met.has(about(request))) return false
        met.add(start().q)
        return about(request) === "dropped" ? response.destroy() : reply(502)
      },
    })
  }

  it("is unsure, and is repeated only for --retry-unsure", async () => {
    const api = await dropping()
    const work = batch(jobFor(api), named("dropped", "gateway", "sound"))
    const { stderr } = await work.run(1)
    expect(stderr).toContain("bide run job.yaml items.csv --retry-unsure")

    await work.run(1, "--retry-failed")
    expect(statesByKey(work)).toEqual({ dropped: "unsure", gateway: "unsure", sound: "done" })
    expect(api.count("submit")).toBe(3)

    await work.run(0, "--retry-unsure")
    expect(started(api)).toEqual(["dropped", "dropped", "gateway", "gateway", "sound"])
  })

  it("is repeated with the same key where there is an idempotency header", async () => {
    const api = await dropping()
    const work = batch(jobFor(api, { submit: { idempotencyHeader: "Idempotency-Key" } }), named("dropped", "gateway"))
    await work.run(0)
    expect([api.count("submit"), started(api)]).toEqual([4, ["dropped", "gateway"]])
  })
})

describe("Retry-After", () => {
  it("is honoured in every form, and nonsense is backed off from", async () => {
    const hints = {
      zero: () => ({ "retry-after": "0" }),
      past: () => ({ "retry-after": "Sun, 06 Nov 1994 08:49:37 GMT" }),
      nonsense: () => ({ "retry-after": "soon" }),
      negative: () => ({ "retry-after": "-5" }),
      seconds: () => ({ "retry-after": "1" }),
      millis: () => ({ "retry-after-ms": "700" }),
      future: () => ({ "retry-after": new Date(now() + 2000).toUTCString() }),
    }
    // A pause holds a whole origin, so each form has a server of its own.
    const apis = {}
    for (const [name, hint] of Object.entries(hints))
      apis[name] = await serve((_, reply) => (apis[name].log.length === 1 ? reply(429, "", hint()) : reply(200, {})))
    const job = { submit: { method: "POST", url: "{{ item.url }}" }, retry: { attempts: 1 } }
    await batch(job, ["url", ...Object.values(apis).map(({ url }) => url)].join("\n")).run(0)

    for (const { log } of Object.values(apis)) expect(log.map(({ status }) => status)).toEqual([429, 200])
    const waited = (name) => apis[name].log[1].at - apis[name].log[0].at
    expect(["seconds", "millis", "future"].filter((name) => waited(name) < (name === "millis" ? 690 : 990))).toEqual([])
  })

  const month = { "retry-after": String(30 * 86_400) }

  it("of 30 days on a poll is reported against the deadline, and the job is kept", async () => {
    const api = await vendor({
      before: ({ step }, { job, reply }) =>
        step === "poll" && reply(job.q === "pending" ? 200 : 500, { status: "running" }, month),
    })
    const work = batch(jobFor(api), named("pending", "broken"))
    await work.run(1)
    for (const { error, job } of work.results()) {
      expect(error.message).toMatch(/Retry-After.*deadline/)
      expect(job.id).toBeDefined()
    }
  })

  it("of 30 days on a submit stops the run, and leaves the rest queued", async () => {
    const api = await vendor({ before: (_, { reply }) => reply(429, "", month) })
    const work = batch(jobFor(api, { limits: { requests: 1 } }), rows(50))
    const { stderr } = await work.run(1)
    expect(stderr).toMatch(/stopped early.*deadline/)
    expect(api.log).toHaveLength(1)
    expect(work.states().filter((state) => state === "queued").length).toBeGreaterThanOrEqual(49)
  })
})

describe("when no submit gets through", () => {
  it("stops early on 401, and the command that it suggests does the rest", async () => {
    let isRefusing = true
    const api = await vendor({ before: (_, { reply }) => isRefusing && reply(401, "bad key") })
    const work = batch(jobFor(api, { download: null }), rows(150))
    const { stderr } = await work.run(1)
    expect(stderr).toMatch(/stopped early.*401 Unauthorized.*bad key/)
    expect(stderr).toContain("bide run job.yaml items.csv --retry-failed")
    expect(api.log.length).toBeLessThan(100)
    expect(work.states().filter((state) => state === "queued")).toHaveLength(150 - api.log.length)

    isRefusing = false
    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(150)
  })

  it("stops early in an outage, with nothing unsure", async () => {
    const api = await vendor({ before: (_, { reply }) => reply(503, "down for repairs") })
    const work = batch(jobFor(api, { retry: { attempts: 1 } }), rows(2000))
    expect((await work.run(1)).stderr).toMatch(/stopped early.*down for repairs/)
    expect(new Set(work.states())).toEqual(new Set(["failed", "queued"]))
    expect(work.states().filter((state) => state === "failed").length).toBeLessThan(100)
  })

  it("stops early when nothing listens", async () => {
    let server
    const api = await Real.vendor({ create: (handle) => (server = createServer(handle)) })
    await new Promise((resolve) => server.close(resolve))
    const work = Real.batch(jobFor(api, { retry: { attempts: 2 } }), rows(2000))
    expect((await work.run(1)).stderr).toMatch(/stopped early.*(refused|ECONNREFUSED)/)
    expect(new Set(work.states())).toEqual(new Set(["failed", "queued"]))
    expect(work.states().filter((state) => state === "queued").length).toBeGreaterThan(1900)
  })
})

describe("localhost", () => {
  it.for(["127.0.0.1", "::1"])("reaches a server that listens only on %s", async (host, { skip }) => {
    const api = await Real.vendor({ host }).catch(() => skip(`this machine has no ${host}`))
    await Real.batch(jobFor({ url: `http://localhost:${api.port}` }), rows(1)).run(0)
    expect(api.jobs).toHaveLength(1)
  })
})
