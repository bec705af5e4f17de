import { describe, expect, it } from "vitest"
import { batch, jobFor, now, rows, sleep, until, vendor } from "./virtual.js"

describe("a command in virtual time", () => {
  it("waits an hour to the millisecond, and keeps its output apart from another's", async () => {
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
