/** The coordination patterns as the job file and the flags offer them. */
import { describe, expect, it } from "vitest"
import fs from "node:fs"
import * as Real from "../support/real.js"
import { batch, jobFor, rows, serve, until, vendor } from "../support/virtual.js"

describe("shared", () => {
  it("is fetched once and side by side, without the headers that need it, and one may use another", async () => {
    const arrived = []
    const auth = await serve(async ({ path }, reply) => {
      arrived.push(path)
      await until(() => arrived.length >= 2)
      reply(200, { value: `of${path.replaceAll("/", "-")}` })
    })
    const api = await vendor()
    const shared = {
      a: { url: `${auth.url}/a`, value: "body.value" },
      b: { url: `${auth.url}/b` },
      c: { url: `${auth.url}/c/{{ a }}`, value: "body.value" },
    }
    await batch(
      jobFor(api, { shared, trust: auth.url, headers: { "X-Token": "{{ c }} {{ b.value }}", "X-App": "mine" } }),
      rows(20),
    ).run(0)
    expect(arrived.toSorted()).toEqual(["/a", "/b", "/c/of-a"])
    expect(auth.log.map(({ headers }) => [headers["x-app"], headers["x-token"]])).toEqual(
      Array(3).fill(["mine", undefined]),
    )
    expect(new Set(api.log.map(({ headers }) => headers["x-token"]))).toEqual(new Set(["of-c-of-a of-b"]))
  })

  it("is saved for later runs only with keep", async () => {
    const auth = await serve((_, reply) => reply(200, "a-token"))
    const api = await vendor()
    const work = batch(
      jobFor(api, { shared: { kept: { url: `${auth.url}/kept`, keep: true }, other: { url: `${auth.url}/other` } } }),
      rows(2),
    )
    await work.run(1, "--limit", "1")
    await work.run(0)
    expect(auth.log.map(({ path }) => path).sort()).toEqual(["/kept", "/other", "/other"])
  })

  it("stays in use while it is stale and its refresh fails", async () => {
    const auth = await serve((_, reply) => (auth.log.length === 1 ? reply(200, "a-token") : reply(400)))
    const api = await vendor({
      before: ({ step }, { reply }) => step === "poll" && auth.log.length < 2 && reply(200, { status: "running" }),
    })
    const work = batch(
      jobFor(api, {
        shared: { token: { url: auth.url, ttl: "100ms", stale: "1h" } },
        headers: { "X-Token": "{{ token }}" },
      }),
      rows(2),
    )
    await work.run(0)
    expect(new Set(api.log.map(({ headers }) => headers["x-token"]))).toEqual(new Set(["a-token"]))
  })

  it("skips the submit when it cannot be fetched", async () => {
    const auth = await serve((_, reply) => reply(400, { error: "invalid_client" }))
    const api = await vendor()
    const work = batch(jobFor(api, { shared: { token: { url: auth.url } } }), rows(1))
    await work.run(1)
    expect(work.results()[0].error).toEqual({
      step: "shared",
      message: expect.stringMatching(/^shared\.token: .*400.*invalid_client/),
    })
    expect(api.log).toEqual([])
  })
})

it("prepare gives each item its own token and cookies, which survive a kill", async () => {
  let open = false
  const tries = new Map()
  const api = await vendor({
    before: ({ headers, path, query, step }, { job, reply }) => {
      if (path === "/form")
        return reply(200, `<input name=csrf value=t-${query.get("q")}>`, {
          "set-cookie": `who=${query.get("q")}; HttpOnly`,
        })
      const who = headers.cookie?.slice(4)
      if (step === "submit" && headers["x-csrf"] !== `t-${who}`) return reply(403)
      if (step === "submit") return tries.set(who, (tries.get(who) ?? 0) + 1).get(who) < 2 && reply(409)
      return who !== job.q ? reply(403) : !open && reply(200, { status: "running" })
    },
  })
  const prepare = [
    { url: "/form", query: { q: "{{ item.q }}" }, capture: { csrf: '$css("input[name=csrf]", "value")' } },
  ]
  const work = batch(
    jobFor(api, { prepare, submit: { headers: { "X-Csrf": "{{ csrf }}" }, busy: "status = 409" } }),
    rows(6),
  )
  const { child, ended } = work.startRun()
  await until(() => api.jobs.filter(({ polls }) => polls > 0).length === 6)
  child.kill("SIGKILL")
  await ended
  open = true
  await work.run(0)
  // A submit that was busy may have used its token up, so each item has fetched two.
  expect([api.jobs.length, api.log.filter(({ path }) => path === "/form").length]).toEqual([6, 12])
})

it("a transform that throws, hangs or exits fails its own item, and a retry submits nothing", async () => {
  const api = await Real.vendor()
  const script = `export default async ({ q }, { id }) => {
    if (id === "k1") throw new Error("not this one")
    while (id === "k2");
    if (id === "k3") process.exit(1)
    console.log("chatter")
    return { loud: q.toUpperCase() }
  }`
  const work = Real.batch(jobFor(api, { download: null, transform: { script: "shape.mjs", timeout: "3s" } }), rows(5), {
    "shape.mjs": script,
  })
  const { stdout } = await work.run(1)
  expect(work.results().map(({ error, result }) => result?.loud ?? error.step)).toEqual([
    "Q0",
    "transform",
    "transform",
    "transform",
    "Q4",
  ])
  expect(stdout).not.toContain("chatter")
  work.write("shape.mjs", "export const misnamed = 1")
  expect((await work.run(2, "--retry-failed")).stderr).toMatch(/job\.yaml:\d+:\d+: .*shape\.mjs/)
  work.write("shape.mjs", "export default ({ q }) => q")
  await work.run(0, "--retry-failed")
  expect(api.jobs).toHaveLength(5)
})

it("follow works through a graph with cycles, each item once, and a rerun sends nothing", async () => {
  const api = await vendor()
  const follow = '[($number(result.q) * 2) % 11, 1].{ "id": $string($), "q": $string($) }'
  const work = batch(jobFor(api, { download: null, follow }), "id,q\n1,1\n")
  await work.run(0)
  await work.run(0)
  expect(work.results().map(({ key }) => Number(key))).toEqual([1, 2, 4, 8, 5, 10, 9, 7, 3, 6])
  expect(api.jobs).toHaveLength(10)
})

it("--on-ready runs once, with the results so far, while the batch goes on", async () => {
  const api = await Real.vendor({
    before: ({ step }, { job, reply }) =>
      step === "poll" && job.q === "q2" && !fs.existsSync(work.at("seen")) && reply(200, {}),
  })
  const work = Real.batch(jobFor(api), rows(3))
  const { stdout } = await work.run(
    0,
    "--ready-after",
    "2",
    "--on-ready",
    `echo hello; grep -c '"done"' "$BIDE_OUT/results.jsonl" >> seen`,
  )
  expect(work.read("seen")).toBe("2\n")
  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).key)
      .at(-1),
  ).toBe("k2")
})

it("--watch reports a broken edit, and takes up the next good one without submitting again", async () => {
  const api = await vendor()
  const work = batch(jobFor(api), rows(1))
  const { child, ended, output } = work.startRun("--watch")
  await until(() => output.stderr.includes("Watching"))
  work.write("job.yaml", jobFor(api, { poll: { evry: "1s" } }))
  await until(() => output.stderr.includes('"evry"'))
  work.write("items.csv", rows(3))
  work.write("job.yaml", jobFor(api))
  await until(() => output.stderr.includes("3 done."))
  child.kill("SIGINT")
  expect([(await ended).code, api.jobs.length]).toEqual([130, 3])
})

it("items come from standard input, and a job without items runs once", async () => {
  const api = await Real.vendor()
  const work = Real.batch(jobFor(api), "", { "one.yaml": jobFor(api, { key: null, submit: { json: { q: "alone" } } }) })
  await work.bide(0, ["run", "job.yaml", "-"], { input: '{"id": 1, "q": "piped"}\n' })
  await work.bide(0, ["run", "one.yaml", "--out", "other"])
  expect(api.jobs.map(({ q }) => q)).toEqual(["piped", "alone"])
})
