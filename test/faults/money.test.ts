/** Ordinary ways to pay twice. */
import fs from "node:fs"
import { describe, expect, it } from "vitest"
import { batch, jobFor, rows, sleep, until, vendor } from "../support/virtual.js"
import { countsOf } from "./support.js"

const plain = { download: null }
const cancel = { method: "DELETE", url: "/jobs/{{ id }}" }
const states = (work) => work.results().map(({ state }) => state)
const loseReply = ({ response, start }) => (start(), response.destroy(), true)

/** A service that starts the jobs of `lost` and never says so, the first time. */
const losing = (...lost) =>
  vendor({
    before: ({ step, text }, tools) =>
      step === "submit" &&
      lost.includes(JSON.parse(text).q) &&
      lost.splice(lost.indexOf(JSON.parse(text).q), 1) &&
      loseReply(tools),
  })

describe("--retry-failed", () => {
  it("keeps an idempotency key through a retry that is offline", async () => {
    let first = true
    const api = await vendor({ before: (_, tools) => first && !(first = false) && (tools.start(), api.down(), true) })
    const work = batch(jobFor(api, { submit: { idempotencyHeader: "Idempotency-Key" } }), rows(1))
    await work.run(1)
    await work.run(1, "--retry-failed")
    api.up()
    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(1)
  })

  it.each([429, 401, 503])("does not take a %i that says failed for a dead job", async (status) => {
    let broken = true
    const api = await vendor({
      before: ({ step }, { reply }) => broken && step === "poll" && reply(status, { status: "failed" }),
    })
    const work = batch(jobFor(api, { poll: { deadline: "1m" }, retry: { outage: "1m" } }), rows(1))
    await work.run(1)
    broken = false
    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(1)
  })

  it("does not take a 504 that matches submit.failed for a refusal", async () => {
    const api = await vendor({ before: (_, { reply, start }) => start() && reply(504, { error: "timeout" }) })
    const work = batch(jobFor(api, { submit: { failed: "$exists(body.error)" } }), rows(1))
    await work.run(1)
    await work.run(1, "--retry-failed")
    expect([states(work), api.jobs.length]).toEqual([["unsure"], 1])
  })

  it("takes a new idempotency key once the old one is answered with a failed job", async () => {
    const keys = []
    const api = await vendor({
      before: ({ headers, step }, { reply }) => {
        if (step !== "submit") return false
        keys.push(headers["idempotency-key"])
        return keys.at(-1) === keys[0] && (keys.length === 1 ? reply(500) : reply(200, { status: "failed" }))
      },
    })
    const submit = { idempotencyHeader: "Idempotency-Key", failed: 'body.status = "failed"' }
    const work = batch(jobFor(api, { submit }), rows(1))
    await work.run(1)
    await work.run(0, "--retry-failed")
    expect(keys.map((key) => key === keys[0])).toEqual([true, true, false])
  })

  it("does not take a gateway's 404 page for proof that a job is gone", async () => {
    let away = false
    const api = await vendor({
      takes: () => 60_000,
      before: ({ step }, { job, response }) =>
        away && step === "poll" && job.polls > 1 && (response.writeHead(404).end("<h1>No backend</h1>"), true),
    })
    const work = batch(jobFor(api, { retry: { outage: "0s" } }), rows(1))
    away = true
    await work.run(1)
    expect((await work.run(1, "--retry-failed")).stderr).toContain("A gateway may be answering")
    away = false
    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(1)
  })

  it("keeps an idempotency key through a 503 that came after the job had started", async () => {
    let away = true
    const api = await vendor({ before: (_, { reply, start }) => away && start() && reply(503) })
    const work = batch(jobFor(api, { submit: { idempotencyHeader: "Idempotency-Key" } }), rows(1))
    await work.run(1)
    away = false
    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(1)
  })

  it("keeps the jobs that a misspelt poll could not find", async () => {
    const api = await vendor({ before: ({ path }, { reply }) => path.startsWith("/jbos") && reply(404, {}) })
    const work = batch(jobFor(api, { poll: { url: "/jbos/{{ id }}" } }), rows(2))
    await work.run(1)
    await work.run(1, "--retry-failed")
    work.write("job.yaml", jobFor(api))
    await work.run(0, "--retry-failed")
    expect(api.jobs).toHaveLength(2)
  })
})

it("a resume after the deadline cancels no job that it could not see", async () => {
  let away = false
  const api = await vendor({
    takes: () => 5000,
    before: ({ step }, { reply }) => away && step === "poll" && reply(503),
  })
  const work = batch(jobFor(api, { cancel, poll: { deadline: "1m" }, retry: { outage: "1m" } }), rows(1))
  const { child, ended } = work.startRun()
  await until(() => api.count("poll") > 0)
  child.kill("SIGINT")
  await ended
  await sleep("5 minutes")
  away = true
  await work.run(1)
  away = false
  await work.run(0, "--retry-failed")
  expect([api.count("cancel"), api.jobs.length]).toEqual([0, 1])
})

it.each([404, 200])("a gateway's page with status %i cancels no job", async (status) => {
  const api = await vendor({
    takes: () => Infinity,
    before: ({ step }, { response }) =>
      step === "cancel" && (response.writeHead(status).end("<html>No backend</html>"), true),
  })
  const work = batch(jobFor(api, { cancel }), rows(1))
  const { child, ended } = work.startRun()
  await until(() => api.count("poll") > 0)
  child.kill("SIGINT")
  await ended
  expect((await work.bide(1, ["cancel", "job.yaml"])).stderr).toContain("No backend")
  expect(await countsOf(work)).toMatchObject({ waiting: 1, cancelled: 0 })
})

it("a job that find adopts, where there is no poll, is held to submit.failed", async () => {
  const api = await vendor({
    before: ({ method }, tools) =>
      method === "POST" ? loseReply(tools) : tools.reply(200, [{ id: "0", q: "q0", error: "no such model" }]),
  })
  const submit = { failed: "$exists(body.error)", error: "body.error" }
  const find = { url: "/jobs", match: "body[q = $$.item.q]" }
  const work = batch(jobFor(api, { ...plain, submit, find, poll: false, result: "body" }), rows(1))
  await work.run(1)
  expect(work.results()).toMatchObject([{ state: "failed", error: { message: "no such model" } }])
})

describe("with find.lag", () => {
  const submit = { json: { q: "{{ item.q }}", ref: "{{ submitId }}" } }

  it.each([
    { match: "body.data[reff = $$.submitId]" },
    { match: "body.data[ref = submitId]", query: { ref: "{{ submitId }}" } },
  ])("a slip in %j is no proof that a job is absent", async (find) => {
    const data = []
    const api = await vendor({
      before: ({ method, text }, tools) =>
        method === "POST" ? data.push(JSON.parse(text)) && loseReply(tools) : tools.reply(200, { data }),
    })
    const work = batch(jobFor(api, { submit, find: { url: "/jobs", lag: "1s", ...find } }), rows(1))
    expect((await work.run(1)).stderr).toContain("the listing holds the submitId of k0, but match does not select it")
    expect([states(work), api.jobs.length]).toEqual([["unsure"], 1])
  })

  it("a submit that met a login page is sent again, though the empty listing echoes its id", async () => {
    const api = await vendor({
      before: ({ method, path, url }, { reply, response }) => {
        if (api.log.length === 1) return (response.writeHead(200).end("<html>Log in</html>"), true)
        return method === "GET" && path === "/jobs" && reply(200, { data: [], links: [url] })
      },
    })
    const find = { url: "/jobs", query: { ref: "{{ submitId }}" }, match: "body.data[ref = $$.submitId]", lag: "1s" }
    await batch(jobFor(api, { submit, find }), rows(1)).run(0)
    expect(api.jobs).toHaveLength(1)
  })
})

describe("an unsure item", () => {
  it("is left alone once its row is taken out", async () => {
    const api = await losing("q1")
    const work = batch(jobFor(api), rows(2))
    await work.run(1)
    work.write("items.csv", rows(1))
    await work.startRun("--retry-unsure").ended
    expect(api.jobs).toHaveLength(2)
  })

  it("has its reply read again when a capture is corrected", async () => {
    const api = await vendor()
    const work = batch(jobFor(api, { submit: { capture: { id: "body.di" } } }), rows(2))
    await work.run(1)
    work.write("job.yaml", jobFor(api))
    await work.run(0)
    expect(api.jobs).toHaveLength(2)
  })

  it("shows its submitId, and takes the job that attach names", async () => {
    const api = await losing("q0")
    const work = batch(jobFor(api, { submit: { json: { q: "{{ item.q }}", ref: "{{ submitId }}" } } }), rows(1))
    expect((await work.run(1)).stderr).toContain("bide attach job.yaml KEY id=...")
    expect(work.results()[0].submitId).toBe(JSON.parse(api.log[0].text).ref)
    const attach = async (code, ...words) => (await work.bide(code, ["attach", "job.yaml", ...words])).stderr
    expect(await attach(2, "k9", "id=0")).toContain('no item with the key "k9"')
    expect(await attach(2, "k0", "ID=0")).toMatch(/captures nothing called ID.*"id"/)
    expect(await attach(2, "k0", "0")).toContain("is not NAME=VALUE")
    await attach(0, "k0", "id=0")
    expect(await attach(2, "k0", "id=1")).toContain("is being polled")
    await work.run(0)
    expect([work.read("out/files/k0.txt"), api.jobs.length]).toEqual(["answer to q0", 1])
  })

  it("is submitted again alone with --only, and that is said first", async () => {
    const api = await losing("q0", "q2", "q4")
    const work = batch(jobFor(api, { limits: { jobs: 1 } }), rows(6))
    await work.run(1)
    expect((await work.run(2, "--only", "k7")).stderr).toContain('--only: the batch has no item with the key "k7"')
    const { stderr } = await work.run(1, "--retry-unsure", "--only", "k0", "--only", "k4", "--quiet")
    expect(stderr).toMatch(/^Submitting again 2 items/)
    expect(states(work)).toEqual(["done", "done", "unsure", "done", "done", "done"])
  })
})

describe("a batch is not begun afresh", () => {
  it("when its ledger is deleted", async () => {
    const api = await vendor()
    const work = batch(jobFor(api), rows(2))
    await work.run(0)
    fs.rmSync(work.at("out/ledger.db"))
    for (let run = 0; run < 2; run++) expect((await work.run(2)).stderr).toContain("To start afresh")
    expect(api.jobs).toHaveLength(2)
    fs.rmSync(work.at("out/results.jsonl"))
    await work.run(0)
  })

  it("when a column that no request reads is added, or changed, and there is no key", async () => {
    const api = await vendor()
    const work = batch(jobFor(api, { ...plain, key: null }), "q\na\nb\n")
    await work.run(0)
    work.write("items.csv", "q,note\na,\nb,seen\n")
    expect((await work.run(2)).stderr).toMatch(/items.csv:3.*1 row would be paid for again.*"note"/)
    await work.run(0, "--redo-changed")
    work.write("items.csv", "q,note\na,\nb,checked\n")
    await work.run(2)
    work.write("items.csv", "q,note\na,\nb,seen\na,once more\nc,new\n")
    await work.run(0)
    expect(api.jobs.map(({ q }) => q).sort()).toEqual(["a", "a", "b", "b", "c"])
  })

  it("when such a column changes beside a number with more digits than a double holds", async () => {
    const api = await vendor()
    const work = batch(jobFor(api, { ...plain, key: null }), "")
    const run = (code, note) => {
      work.write("items.jsonl", `{"q":0.12345678901234567890123,"note":"${note}"}\n`)
      return work.bide(code, ["run", "job.yaml", "items.jsonl"])
    }
    await run(0, "new")
    expect((await run(2, "seen")).stderr).toContain('only in "note",')
    expect(api.jobs).toHaveLength(1)
  })

  it("when key changes while the paid items are failed", async () => {
    const api = await vendor({ before: ({ step }, { reply }) => step === "download" && reply(403) })
    const work = batch(jobFor(api), rows(2))
    await work.run(1)
    work.write("job.yaml", jobFor(api, { key: "item.q" }))
    expect((await work.run(2)).stderr).toContain("key has changed since 2 items")
    expect(api.jobs).toHaveLength(2)
  })
})

it("--redo-changed cancels the job that it replaces", async () => {
  const api = await vendor({ takes: (q) => (q === "old" ? 1e9 : 0) })
  const work = batch(jobFor(api, { cancel }), "id,q\nk,old\n")
  const { child, ended } = work.startRun()
  await until(() => api.count("poll") > 0)
  child.kill("SIGINT")
  await ended
  work.write("items.csv", "id,q\nk,new\n")
  expect((await work.run(0, "--redo-changed")).stderr).toContain("Submitting again 1 item")
  expect(api.jobs.map(({ cancelled }) => cancelled)).toEqual([true, undefined])
})

it("--watch lets slow submits finish when a row is added", async () => {
  const api = await vendor({ before: async ({ step }) => void (step === "submit" && (await sleep("9 seconds"))) })
  const work = batch(jobFor(api), rows(10))
  const { output } = work.startRun("--watch")
  await until(() => api.count("submit") === 10)
  work.write("items.csv", rows(11))
  await until(() => output.stderr.includes("Watching"))
  expect([states(work), api.jobs.length]).toEqual([Array(11).fill("done"), 11])
})

it("a follower that matched a queued row runs when that row is removed", async () => {
  const api = await vendor()
  const follow = 'item.id = "k0" ? [{ "id": "k1", "q": "q1" }]'
  const work = batch(jobFor(api, { ...plain, follow }), rows(2))
  await work.run(1, "--limit", "1")
  work.write("items.csv", rows(1))
  await work.run(0)
  expect(api.jobs.map(({ q }) => q)).toEqual(["q0", "q1"])
})

describe("--refetch", () => {
  it("is the remedy for a file that was deleted", async () => {
    const api = await vendor()
    const work = batch(jobFor(api), rows(3))
    await work.run(0)
    fs.rmSync(work.at("out/files/k1.txt"))
    expect((await work.run(0)).stderr).toMatch(/k1.txt is missing[^]*bide run job.yaml items.csv --refetch --only k1/)
    expect((await work.bide(0, ["status"])).stdout).toMatch(/k1.txt is missing.*--refetch/)
    expect((await work.run(0, "--refetch", "--only", "k1")).stderr).not.toContain("missing")
    expect([work.read("out/files/k1.txt"), api.count("download"), api.jobs.length]).toEqual(["answer to q1", 4, 3])
  })

  it("applies today's result, submits nothing, and keeps the old result where it fails", async () => {
    let forgotten = false
    const api = await vendor({ before: (_, { job, reply }) => forgotten && job?.q === "q0" && reply(404, {}) })
    const work = batch(jobFor(api, { ...plain, result: "body.status" }), rows(2))
    await work.run(0)
    forgotten = true
    work.write("job.yaml", jobFor(api, { ...plain, result: "body.q" }))
    work.write("items.csv", rows(3))
    expect((await work.run(1, "--refetch")).stderr).toMatch(/Fetched 1 result again.\nFor 1 item the old result stands/)
    expect([work.results().map(({ result }) => result), api.jobs.length]).toEqual([["done", "q1", undefined], 2])
  })
})

describe("a credential", () => {
  const everything = (work) =>
    fs
      .readdirSync(work.at("out"), { withFileTypes: true })
      .flatMap((file) => (file.isFile() ? fs.readFileSync(work.at(`out/${file.name}`), "latin1") : []))
      .join()

  it("in a poll hole that also reads the reply is not stored", async () => {
    const api = await vendor({ takes: () => 500 })
    const poll = { headers: { "X-Auth": "{{ env.TOKEN & ':' & $string($exists(body)) }}" } }
    const work = batch(jobFor(api, { poll }), rows(1), {}, { TOKEN: "s3cret-of-ours" })
    await work.run(0)
    expect(api.log[1].headers["x-auth"]).toBe("s3cret-of-ours:true")
    expect(everything(work)).not.toContain("s3cret-of-ours")
  })

  it("that prepare captured is not shown when the item fails", async () => {
    const api = await vendor({
      before: ({ path, step }, { reply }) =>
        path === "/login" ? reply(200, { t: "s3cret-of-theirs" }) : step === "poll" && reply(200, { status: "failed" }),
    })
    const changes = { prepare: [{ url: "/login", capture: { t: "body.t" } }], submit: { query: { t: "{{ t }}" } } }
    const work = batch(jobFor(api, changes), rows(1))
    const { stderr, stdout } = await work.run(1)
    await work.bide(0, ["report"])
    expect(stdout + stderr + work.read("out/results.jsonl") + work.read("out/report.html")).not.toContain("s3cret")
    expect(work.results()[0].job).toEqual({ id: "0" })
  })
})

it.each([
  [{}, "the item is unsure, and waits for bide attach"],
  [{ submit: { idempotencyHeader: "Key" } }, "it is sent again"],
  [{ find: { url: "/jobs", match: "body[q = $$.item.q]" } }, "give find.lag"],
  [{ find: { url: "/jobs", match: "body[q = $$.item.q]", lag: "1m" } }, "none after 1m"],
])("check says what becomes of a lost submit under %j", async (changes, words) => {
  const work = batch(jobFor({ url: "http://127.0.0.1:9" }, changes), rows(1))
  expect((await work.bide(0, ["check", "job.yaml", "items.csv"])).stdout).toContain(words)
})
