/** The service is in trouble, and the batch is not. */
import { describe, expect, it } from "vitest"
import { batch, busiest, jobFor, now, rows, sleep, until, vendor } from "../support/virtual.js"

const plain = { download: null, poll: { every: "1s" } }
const tally = (work) => {
  const counts = {}
  for (const { state } of work.results()) counts[state] = (counts[state] ?? 0) + 1
  return counts
}
const at = (api, step) => api.log.filter((request) => request.step === step).map(({ at }) => at)
const paidTwice = ({ jobs }) => jobs.length - new Set(jobs.map(({ q }) => q)).size

describe("an outage", () => {
  it("of the network fails nothing, and the log, status and the report say what is waited for", async () => {
    const api = await vendor({ takes: () => 3000 })
    const work = batch(jobFor(api, { ...plain, limits: { jobs: 40 } }), rows(120))
    const { ended, output } = work.startRun()
    await until(() => api.jobs.length === 40)
    await sleep("500 millis")
    api.down()
    await sleep("12 seconds")
    const waiting =
      /has been failing polls since \d\d:\d\d:\d\d \(\d+s\), (next try in|trying again).*(refused|ECONNREFUSED)/
    expect(output.stderr).toMatch(waiting)
    expect((await work.bide(0, ["status"])).stdout).toMatch(waiting)
    expect(JSON.parse((await work.bide(0, ["status", "--json"])).stdout).holds).toMatchObject([
      { origin: api.url, step: "poll", why: "down" },
    ])
    await work.bide(0, ["report"])
    expect(work.read("out/report.html")).toMatch(waiting)
    api.up()
    expect((await ended).code).toBe(0)
    expect(api.jobs).toHaveLength(120)
    expect((await work.bide(0, ["status"])).stdout).not.toContain("Waiting")
  })

  it("that has ended the run is given by status as the reason, with no next try", async () => {
    const api = await vendor({ takes: () => 3000 })
    const work = batch(jobFor(api, { ...plain, retry: { outage: "20s" } }), rows(10))
    const { ended } = work.startRun()
    await until(() => api.jobs.length === 10)
    await sleep("1500 millis")
    api.down()
    expect((await ended).code).toBe(1)
    const { stdout } = await work.bide(0, ["status"])
    expect(stdout).toMatch(/Submits have stopped: .* did not work for 2\ds \(retry.outage\)/)
    expect(stdout).not.toContain("Waiting:")
  })

  const forms = {
    "502s": (reply) => reply(502, "Bad Gateway"),
    "500s": (reply) => reply(500, { error: "database" }),
    "a gateway's 404": (reply) => reply(404, "404 page not found"),
    "a maintenance page": (reply) =>
      reply(200, "<!doctype html><html>Back soon</html>", { "content-type": "text/html" }),
    silence: () => true,
    "broken connections": (_, response) => (response.destroy(), true),
  }
  for (const items of [2, 60])
    it.each(Object.keys(forms))(`with %s fails none of ${items} items`, async (form) => {
      let away = false
      const api = await vendor({
        takes: (_, n) => 3000 + 100 * n,
        before: (_, { reply, response }) => away && forms[form](reply, response),
      })
      const work = batch(jobFor(api, { ...plain, limits: { jobs: 20, requests: 4 } }), rows(items))
      const { ended } = work.startRun()
      await sleep(items === 2 ? "1500 millis" : "4500 millis")
      away = true
      await sleep("1 minute")
      const before = api.log.length
      await sleep("10 minutes")
      away = false
      expect(api.log.length - before).toBeLessThan(80)
      await ended
      const { done, unsure = 0 } = tally(work)
      expect([done + unsure, paidTwice(api)]).toEqual([items, 0])
      expect(unsure).toBeLessThanOrEqual(4)
    })

  it("that outlasts retry.outage ends the run with every item as it was", async () => {
    const api = await vendor({ takes: () => 5000 })
    const work = batch(jobFor(api, { ...plain, limits: { jobs: 3 }, retry: { outage: "5m" } }), rows(8))
    const { ended } = work.startRun()
    await sleep("2500 millis")
    api.down()
    const began = now()
    expect(await ended).toMatchObject({ code: 1, stderr: expect.stringContaining("(retry.outage)") })
    expect((now() - began) / 60_000).toBeCloseTo(5, 0)
    expect(tally(work)).toEqual({ waiting: 3, queued: 5 })
    api.up()
    await work.run(0)
    expect(api.jobs).toHaveLength(8)
  })

  it("of the polls frees no place under limits.jobs", async () => {
    const end = now() + 12_000
    const api = await vendor({ before: ({ at, step }, { reply }) => step === "poll" && at < end && reply(500) })
    await batch(jobFor(api, { ...plain, limits: { jobs: 2 } }), rows(6)).run(0)
    expect(at(api, "submit").filter((time) => time < end)).toHaveLength(2)
  })
})

describe("spending stops", () => {
  it.each(["poll", "download"])("when every %s is forbidden", async (refused) => {
    const api = await vendor({ before: ({ step }, { reply }) => step === refused && reply(403, "wrong scope") })
    const work = batch(jobFor(api, { limits: { jobs: 5 } }), rows(80))
    expect((await work.run(1)).stderr).toMatch(/stopped early.*wrong scope/)
    expect(api.jobs.length).toBeLessThanOrEqual(30)
    expect(tally(work).queued).toBe(80 - api.jobs.length)
  })

  it.each([
    ["submits are rejected", "submit", 400, { error: "no credit" }],
    ["jobs fail", "poll", 200, { status: "failed", message: "no credit" }],
  ])("when %s alike from the 11th on", async (_, broken, status, body) => {
    const api = await vendor({
      before: ({ step }, { job, reply }) =>
        step === broken && (job ? Number(job.id) : api.jobs.length) >= 10 && reply(status, body),
    })
    const work = batch(jobFor(api, { ...plain, limits: { jobs: 10 } }), rows(400))
    expect((await work.run(1)).stderr).toMatch(/stopped early.*no credit/)
    expect(tally(work).done).toBe(10)
    expect(tally(work).failed).toBeLessThanOrEqual(210)
  })
})

describe("a refusal", () => {
  it("of submits leaves paid jobs to be collected, and is quoted", async () => {
    const api = await vendor({
      takes: () => 5000,
      before: ({ step }, { reply }) => step === "submit" && api.jobs.length >= 30 && reply(429, "out of credit"),
    })
    const work = batch(jobFor(api, plain), rows(100))
    const { child, ended, output } = work.startRun()
    await sleep("30 seconds")
    expect(output.stderr).toMatch(/30 done.*has been refusing submits.*429.*out of credit/)
    child.kill("SIGINT")
    await ended
    expect(tally(work)).toEqual({ done: 30, queued: 70 })
  })

  it("of a submit for ten minutes holds polls for ten seconds, and is remembered by the next run", async () => {
    const began = now()
    const api = await vendor({
      before: ({ at, step }, { reply }) =>
        step === "submit" && api.jobs.length > 0 && at < began + 5000 && reply(429, "", { "retry-after": "600" }),
    })
    const work = batch(jobFor(api, { ...plain, limits: { requests: 1 } }), rows(2))
    const { child, ended } = work.startRun()
    await sleep("12 seconds")
    child.kill("SIGINT")
    await ended
    expect(tally(work)).toEqual({ done: 1, queued: 1 })
    await work.run(0)
    expect(at(api, "submit")[2] - at(api, "submit")[1]).toBeGreaterThanOrEqual(590_000)
  })

  it("of some rows does not starve the others", async () => {
    const api = await vendor({
      before: ({ step, text }, { reply }) => step === "submit" && /q\d*[05]"/.test(text) && reply(429),
    })
    const work = batch(jobFor(api, { ...plain, limits: { jobs: 10, rate: "50/s" } }), rows(200))
    const { output } = work.startRun()
    await sleep("45 seconds")
    expect(output.stdout.match(/"state":"done"/g)).toHaveLength(160)
  })

  it("does not make the next run forget what was sent", async () => {
    let paused = false
    const api = await vendor({
      before: (_, { reply }) => !paused && (paused = true) && reply(429, "", { "retry-after": "14" }),
    })
    const work = batch(jobFor(api, { ...plain, limits: { rate: "5/6s" } }), rows(20))
    const { child, ended } = work.startRun()
    await sleep("16 seconds")
    child.kill("SIGINT")
    await ended
    await work.run(0)
    expect(busiest(api.log, 6000)).toBe(5)
  })
})

it("a poll whose reply trickles on ends at the deadline", async () => {
  const api = await vendor({
    before: async ({ step }, { response }) => {
      if (step !== "poll") return false
      response.writeHead(200, { "content-type": "application/json" })
      for (let n = 0; n < 600; n++) await sleep("1 second").then(() => response.write(" "))
      return true
    },
  })
  const work = batch(jobFor(api, { poll: { deadline: "30s" } }), rows(1))
  const began = now()
  await work.run(1)
  expect(now() - began).toBeLessThan(100_000)
  expect(work.results()[0].error.message).toContain("poll.deadline")
})

it("progress and status quote what the server says of jobs that never look done", async () => {
  const api = await vendor({ before: ({ step }, { reply }) => step === "poll" && reply(200, { status: "COMPLETED" }) })
  const work = batch(jobFor(api, plain), rows(3))
  const { output } = work.startRun()
  await sleep("20 seconds")
  expect(output.stderr).toMatch(/the server says.*COMPLETED/)
  expect((await work.bide(0, ["status"])).stdout).toMatch(/the server says.*COMPLETED/)
})
