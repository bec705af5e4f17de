import { describe, expect, it } from "vitest"
import { batch, jobFor, now, rows, sleep, until, vendor } from "./virtual.js"

describe("a command in virtual time", () => {
  it("waits an hour, and keeps its output apart from another's", async () => {
    const api = await vendor({
      before: (_, { reply }) => api.log.length === 1 && reply(429, "", { "retry-after": "3600" }),
    })
    const work = batch(jobFor(api), rows(1))
    const run = work.startRun("--quiet")
    await sleep("30 minutes")
    expect(JSON.parse((await work.bide(0, ["status", "--json"])).stdout).counts.done).toBe(0)

    const { code, stdout } = await run.ended
    expect([code, JSON.parse(stdout).key, work.read("out/files/k0.txt")]).toEqual([0, "k0", "answer to q0"])
    expect((api.log[1].at - api.log[0].at) / 1000).toBeCloseTo(3600, 0)
  })

  it("is refused by a server that is down, and reaches it once it is up", async () => {
    const api = await vendor()
    api.down()
    const run = batch(jobFor(api, { retry: { attempts: 50 } }), rows(1)).startRun("--verbose")
    await until(() => run.output.stderr.includes("ECONNREFUSED"))
    const back = now()
    api.up()
    expect((await run.ended).code).toBe(0)
    expect(api.log[0].at).toBeGreaterThan(back)
  })

  it("meets silence at retry.timeout, and a broken connection when the server goes down", async () => {
    const api = await vendor({ before: () => true })
    const work = batch(jobFor(api, { limits: { requests: 1 }, retry: { timeout: "10s" } }), rows(2))
    const run = work.startRun()
    await until(() => api.log.length === 2)
    api.down()
    await run.ended
    expect(api.log[1].at - api.log[0].at).toBe(10_000)
    expect(
      work
        .results()
        .map(({ error }) => /silence|lost its connection/.exec(error.message)?.[0])
        .sort(),
    ).toEqual(["lost its connection", "silence"])
  })

  it("gives a script, which runs in another process, its time limit in real time", async () => {
    const script = "export default ({ q }) => new Promise((resolve) => setTimeout(resolve, 100, q))"
    const job = jobFor(await vendor(), { download: null, transform: { script: "slow.mjs" } })
    const work = batch(job, rows(1), { "slow.mjs": script })
    await work.run(0)
    expect(work.results()[0].result).toBe("q0")
  })

  it("saves on a signal, and leaves only what was on the disk after a kill", async () => {
    const api = await vendor({ before: ({ step }, { start }) => step === "submit" && api.log.length === 1 && start() })
    const work = batch(jobFor(api), rows(1))
    const killed = work.startRun()
    await until(() => api.jobs.length === 1)
    killed.child.kill("SIGKILL")
    expect(await killed.ended).toMatchObject({ signal: "SIGKILL", stderr: "" })
    expect(() => work.results()).toThrow("ENOENT")

    work.write("items.csv", rows(2))
    const stopped = work.startRun()
    await until(() => api.jobs.length === 2)
    stopped.child.kill("SIGINT")
    expect((await stopped.ended).code).toBe(130)
    expect(work.states()).toEqual(["unsure", "waiting"])
  })
})
