/** Where two features meet. */
import { describe, expect, it } from "vitest"
import fs from "node:fs"
import * as Real from "../support/real.js"
import { batch, jobFor, rows, serve, until, vendor } from "../support/virtual.js"

const cancel = { method: "DELETE", url: "/jobs/{{ id }}" }

it("a request that has waited for a limit takes the newest token, in its headers and its query", async () => {
  const auth = await serve((_, reply) => reply(200, `token-${auth.log.length}`))
  const api = await vendor()
  const submit = { query: { t: "{{ token }}" } }
  const changes = {
    shared: { token: { url: auth.url, ttl: "200ms" } },
    headers: { "X-Token": "{{ token }}" },
    submit,
    limits: { submitRate: "1/2s" },
  }
  await batch(jobFor(api, changes), rows(3)).run(0)
  const submits = api.log.filter(({ step }) => step === "submit")
  expect(new Set(submits.map(({ headers }) => headers["x-token"])).size).toBe(3)
  expect(submits.map(({ query }) => query.get("t"))).toEqual(submits.map(({ headers }) => headers["x-token"]))
})

describe("cancel", () => {
  it.each([
    [429, { "retry-after": "1" }],
    [500, {}],
  ])(
    "is not sent when the deadline passes while polls are answered %i, since the job may be finished",
    async (status, headers) => {
      const api = await vendor({ before: ({ step }, { reply }) => step === "poll" && reply(status, "", headers) })
      const work = batch(jobFor(api, { cancel, poll: { deadline: "1500ms" }, retry: { attempts: 50 } }), rows(1))
      await work.run(1)
      expect(work.results()[0].error.message).toMatch(new RegExp(`poll.deadline.*(${status}|pause)`))
      expect(api.log.filter(({ step }) => step === "cancel")).toEqual([])
    },
  )

  it("reaches a job that is no longer polled, and a 404 to it does not lead to a second submit", async () => {
    let open = false
    const api = await vendor({
      before: ({ step }, { reply }) => !open && step !== "submit" && reply(step === "poll" ? 403 : 404),
    })
    const work = batch(jobFor(api, { cancel }), rows(1))
    await work.run(1)
    await work.bide(0, ["cancel", "job.yaml"])
    expect([api.count("cancel"), work.states()]).toEqual([1, ["cancelled"]])
    open = true
    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(1)
  })
})

describe("a submit", () => {
  it("is sent again when the page that it redirects to says busy, and that page may take a moment to appear", async () => {
    const api = await vendor({
      before: ({ path, step }, { reply, start }) => {
        if (path === "/busy") return reply(200, "Too many searches")
        if (path === "/started")
          return api.log.filter(({ path }) => path === "/started").length < 3 ? reply(404) : reply(200, { id: "0" })
        return (
          step === "submit" && reply(303, "", { location: api.count("submit") < 3 ? "/busy" : start() && "/started" })
        )
      },
    })
    await batch(jobFor(api, { submit: { busy: '$contains(text, "Too many")' } }), rows(1)).run(0)
    expect([api.count("submit"), api.jobs.length]).toEqual([3, 1])
  })

  it("is not failed by its own rule on a 429", async () => {
    const api = await vendor({
      before: ({ step }, { reply }) =>
        step === "submit" && api.log.length === 1 && reply(429, { error: "slow down" }, { "retry-after": "0" }),
    })
    await batch(jobFor(api, { submit: { failed: "$exists(body.error)" } }), rows(1)).run(0)
    expect(api.count("submit")).toBe(2)
  })

  it("is repeated by --retry-failed when its reply was final and its link has died", async () => {
    const api = await vendor({
      before: ({ step }, { job, reply, start }) =>
        step === "submit" ? reply(200, { id: 1, link: `/files/${start().id}` }) : job.id === "0" && reply(403),
    })
    const work = batch(jobFor(api, { poll: null }), rows(1))
    await work.run(1)
    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(2)
  })
})

describe("a second run", () => {
  const failing = () =>
    vendor({
      before: ({ step }, { job, reply }) =>
        step === "poll" && job.q.startsWith("bad") && reply(200, { status: "failed" }),
    })

  it("forgets a failed row that has been corrected", async () => {
    const api = await failing()
    const work = batch(jobFor(api, { key: null }), "q\nbad\nfine\n")
    await work.run(1)
    work.write("items.csv", "q\ngood\nfine\n")
    await work.run(0, "--retry-failed")
    expect([work.results().map(({ item }) => item.q), api.jobs.length]).toEqual([["good", "fine"], 3])
  })

  it("retries no more than --limit, and the rest keep their errors", async () => {
    const api = await failing()
    const work = batch(jobFor(api), "id,q\n1,bad\n2,bad\n")
    await work.run(1)
    await work.run(1, "--retry-failed", "--limit", "1")
    expect([work.states(), api.jobs.length]).toEqual([["failed", "failed"], 3])
  })

  it("without the items file resumes the batch as it is", async () => {
    const work = batch(jobFor(await vendor()), rows(3))
    expect((await work.bide(2, ["run", "job.yaml"])).stderr).toContain("Name an items file")
    await work.run(1, "--limit", "1")
    await work.bide(0, ["run", "job.yaml"])
    expect(work.states()).toEqual(["done", "done", "done"])
  })
})

it("a repeated key under --watch leaves the run in progress alone", async () => {
  let open = false
  const api = await vendor({ before: ({ step }, { reply }) => step === "poll" && !open && reply(200, {}) })
  const work = batch(jobFor(api), rows(1))
  const { output } = work.startRun("--watch")
  await until(() => api.count("poll") > 0)
  work.write("items.csv", `${rows(1)}k0,again\n`)
  await until(() => output.stderr.includes("is repeated"))
  open = true
  await until(() => output.stderr.includes("1 done."))
  expect(output.stderr).not.toContain("Stopped")
})

it("a signal ends what --on-ready has started", async () => {
  const work = Real.batch(jobFor(await Real.vendor()), rows(1))
  const { child, ended } = work.startRun("--on-ready", "touch begun; sleep 1000; true")
  await Real.until(() => fs.existsSync(work.at("begun")))
  child.kill("SIGTERM")
  // The pipes close only when every process that holds them has gone.
  expect((await ended).code).toBe(143)
})

it("a long integer stays a number beside a computed value, and is refused where it would be rounded", async () => {
  const api = await serve((_, reply) => reply(200, '{"id": 9007199254740993, "n": 1}'))
  const work = batch({ submit: { url: api.url }, result: '{"id": body.id, "n": body.n + 1}' }, rows(1))
  await work.run(0)
  expect(work.read("out/results.jsonl")).toContain('"result":{"id":9007199254740993,"n":2}')
  work.write("job.yaml", { submit: { url: api.url }, result: "body.id = 9007199254740993" })
  expect((await work.run(2)).stderr).toContain("would be rounded")
})

it("a result keeps the digits of a decimal, also across pages, and a script gets plain numbers", async () => {
  const numbers = '{"sum":12345678901234567.89,"far":1e400}'
  const api = await serve(({ path }, reply) => reply(200, numbers, path === "/" ? { link: "</2>; rel=next" } : {}))
  const resultOf = async (fields) => {
    const work = batch({ submit: { url: api.url }, result: "body", ...fields }, "")
    work.write("items.jsonl", numbers)
    work.write("kinds.mjs", "export default (result, item) => [typeof result.sum, typeof item.sum]")
    await work.bide(0, ["run", "job.yaml", "items.jsonl"])
    return /"result":(.*),"files"/.exec(work.read("out/results.jsonl"))[1]
  }
  expect(await resultOf({})).toBe(numbers)
  expect(await resultOf({ download: { url: api.url, next: '$link("next")' } })).toBe(`[${numbers},${numbers}]`)
  expect(await resultOf({ transform: { script: "kinds.mjs" } })).toBe('["number","number"]')
})

it("bide plan scales up a batch of millions of requests", async () => {
  const work = batch(
    jobFor({ url: "http://127.0.0.1:1" }, { poll: { every: "900ms" }, limits: { requests: 100 } }),
    rows(1000),
  )
  const { binding, requests, seconds } = JSON.parse(
    (await work.bide(0, ["plan", "job.yaml", "items.csv", "--takes", "1h", "--json"])).stdout,
  )
  expect([binding, requests.submit, Math.round(requests.poll / 4e5), Math.floor(seconds / 3600)]).toEqual([
    "jobs",
    1000,
    9,
    10,
  ])
})
