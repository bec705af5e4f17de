import * as Fc from "effect/FastCheck"
import fs from "node:fs"
import { describe, expect, it } from "vitest"
import { Allowance } from "../../src/cli/report/allowance.js"
import { gist, indent } from "../../src/cli/report/page/json.js"
import { edgesOf, stretchesOf } from "../../src/cli/report/page/scales.js"
import { tries } from "../support/tries.js"
import { batch, until, workspace } from "../support/cli.js"
import { dataOf } from "../support/report.js"
import { jobFor, rows, vendor } from "../support/vendor.js"

describe("bide report", () => {
  it("shows a batch while it runs, and again once it has ended", async () => {
    let isHeld = true
    const server = await vendor({
      before: ({ step }, { job, reply }) => {
        if (step !== "poll" || job.q === "q0") return false
        return reply(200, isHeld ? { status: "running" } : { status: "failed", message: `job ${job.id} broke` })
      },
    })
    const space = batch(jobFor(server), rows(3))
    const run = space.startRun()
    await until(() => run.output.stdout.includes("k0") && server.jobs.filter(({ polls }) => polls > 0).length === 3)
    const { stderr, stdout } = await space.bide(0, ["report"])
    expect([stdout, stderr]).toEqual(["", expect.stringContaining("out/report.html")])
    expect(dataOf(space.read("out/report.html")).rows.map(([, state]) => state)).toEqual(["done", "waiting", "waiting"])

    isHeld = false
    await run.ended
    await space.bide(0, ["report"])
    const { rows: written, summary } = dataOf(space.read("out/report.html"))
    expect(written[0].slice(0, 5)).toEqual(["k0", "done", '{"id":"k0","q":"q0"}', null, ["files/k0.txt"]])
    expect(summary.causes).toMatchObject([{ state: "failed", step: "poll", count: 2 }])
    expect(summary.requests.poll.requests).toBe(server.count("poll"))
    expect(space.read("out/report.html")).not.toContain(space.dir)
  })

  it("writes nothing where there is no batch", async () => {
    const space = workspace()
    expect((await space.bide(2, ["report"])).stderr).toContain("there is no batch in out")
    expect(fs.readdirSync(space.dir)).toEqual([])
  })
})

describe("the allowance", () => {
  const fitAll = (lengths) => {
    const allowance = new Allowance(lengths.length)
    const text = "x".repeat(500_000)
    return lengths.map((length) => (allowance.nextItem(), allowance.fit(text.slice(0, length))))
  }

  it("keeps a few large values whole among many small ones", () => {
    const values = fitAll(Array.from({ length: 100_000 }, (_, n) => (n % 5000 === 0 ? 500_000 : 200)))
    expect(values.filter((value) => typeof value !== "string")).toEqual([])
  })

  it("cuts values that are large throughout", () => {
    const values = fitAll(Array(10_000).fill(100_000))
    const kept = values.reduce((sum, value) => sum + (typeof value === "string" ? value : value[0]).length, 0)
    expect(kept).toBeLessThanOrEqual(48_000_000)
    expect(values.at(-1)).toEqual(["x".repeat(3200), 100_000])
  })
})

describe("the timeline's stretches", () => {
  const [minute, day] = [60_000, 86_400_000]
  const run = (from) => Array.from({ length: 61 }, (_, n) => from + n * 1000)

  it("leave out the nights between runs, and keep a short break", () => {
    const starts = [0, 10 * minute, ...Array.from({ length: 30 }, (_, n) => (n + 1) * day)]
    expect(stretchesOf(Float64Array.from(starts.flatMap(run)), 5000)).toEqual([
      { from: 0, to: 11 * minute },
      ...starts.slice(2).map((from) => ({ from, to: from + minute })),
    ])
  })

  it("keep the wait for slow jobs", () => {
    const events = Float64Array.of(0, 20, 40, 10 * minute, 11 * minute, 13 * minute)
    expect(stretchesOf(events, 10 * minute)).toEqual([{ from: 0, to: 13 * minute }])
    expect(stretchesOf(Float64Array.of(0, day), day)).toEqual([{ from: 0, to: day }])
  })

  it("leave out a night that every job waited through", () => {
    expect(stretchesOf(Float64Array.from([0, day].flatMap(run)), day)).toHaveLength(2)
  })
})

it("has a bar of the histogram for every job, and not too many bars", () => {
  const time = Fc.oneof(
    Fc.nat(60),
    Fc.nat(100_000),
    Fc.maxSafeNat().map((n) => n % 1e11),
  )
  const property = Fc.property(Fc.array(time, { minLength: 1 }), (some) => {
    const times = Float64Array.from(some).sort()
    const edges = edgesOf(times)
    expect(edges[0]).toBeLessThanOrEqual(times[0])
    expect(edges.at(-1)).toBeGreaterThan(times.at(-1))
    expect(edges).toEqual([...new Set(edges)].sort((a, b) => a - b))
    expect(edges.length).toBeLessThan(40)
  })
  Fc.assert(property, { seed: 1, numRuns: tries(500) })
})

describe("JSON on the page", () => {
  it("is indented as JSON.stringify would", () => {
    const property = Fc.property(Fc.jsonValue(), (value) => {
      expect(indent(JSON.stringify([value]))).toBe(JSON.stringify([value], null, 2))
    })
    Fc.assert(property, { seed: 1 })
  })

  it("can be cut anywhere", () => {
    const text = 'a"\\\n\u0001b'
    const json = JSON.stringify(text)
    for (let length = 1; length <= json.length; length++) {
      expect(text.startsWith(indent(json.slice(0, length)))).toBe(true)
      expect(text.startsWith(gist(json.slice(0, length))[0].text)).toBe(true)
    }
  })
})
