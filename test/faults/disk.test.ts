import fs from "node:fs"
import { describe, expect, it } from "vitest"
import { batch, bin } from "../support/cli.js"
import { jobFor, rows, vendor } from "../support/vendor.js"
import * as Virtual from "../support/virtual.js"

/** A run in which no file can grow past `kilobytes`. The shell counts in blocks of 512 bytes. */
const cramped = (work, kilobytes) =>
  work.launch("sh", [
    "-c",
    `ulimit -f ${2 * kilobytes} && exec "$@"`,
    "sh",
    ...[process.execPath, bin, "run", "job.yaml", "items.csv"],
  ]).ended

const expectFull = ({ code, stderr }, file) => {
  expect(code, stderr).toBe(3)
  expect(stderr).toMatch(new RegExp(`${file} cannot be written.*Free some disk space`))
}

describe.skipIf(process.platform === "win32")("a full disk", () => {
  it("under the ledger loses nothing that was recorded, and submits nothing twice", async () => {
    const api = await vendor()
    const job = jobFor(api, { download: null, result: "$pad(body.q, 10000)", limits: { jobs: 4 } })
    const work = batch(job, rows(60))
    const first = await cramped(work, 600)
    expectFull(first, "ledger.db")
    const reported = first.stdout.split("\n").filter(Boolean)
    expect(reported.length).toBeGreaterThan(0)

    const second = await work.startRun().ended
    expect(work.read("out/results.jsonl").split("\n")).toEqual(expect.arrayContaining(reported))
    expect(reported.filter((line) => second.stdout.includes(line))).toEqual([])
    expect(new Set(api.jobs.map(({ q }) => q)).size).toBe(api.jobs.length)
    const others = work.states().filter((state) => state !== "done")
    expect(others).toEqual(Array(Math.min(others.length, 4)).fill("unsure"))
  })

  it("under a download leaves no part of it, and the same command fetches it again", async () => {
    const large = "x".repeat(3_000_000)
    const api = await vendor({ before: ({ step }, { reply }) => step === "download" && reply(200, large) })
    const work = batch(jobFor(api), rows(1))
    expectFull(await cramped(work, 1000), "k0.txt")
    expect([work.states(), fs.existsSync(work.at("out/files/k0.txt"))]).toEqual([["waiting"], false])

    await work.run(0)
    expect([work.read("out/files/k0.txt") === large, api.jobs.length]).toEqual([true, 1])
  })

  it("under results.jsonl keeps the last one whole", async () => {
    const api = await vendor()
    const work = batch(jobFor(api, { download: null, result: '$pad("", 50000)' }), rows(20))
    await work.run(0)
    const [results, files] = [work.read("out/results.jsonl"), fs.readdirSync(work.at("out"))]

    expectFull(await cramped(work, 500), "results.jsonl")
    expect(work.read("out/results.jsonl") === results).toBe(true)
    expect(fs.readdirSync(work.at("out")).filter((name) => !files.includes(name) && !/^ledger/.test(name))).toEqual([])
  })
})

describe("a damaged ledger", () => {
  it("gives exit 3, sends nothing and is left as it is, like the results", async () => {
    const api = await Virtual.vendor()
    const work = Virtual.batch(jobFor(api, { download: null }), rows(100))
    await work.run(0)
    const sound = fs.readFileSync(work.at("out/ledger.db"))
    const requests = api.log.length
    const damages = {
      empty: Buffer.alloc(0),
      text: Buffer.from("This is no database.\n".repeat(100)),
      halved: sound.subarray(0, sound.length / 2),
      overwritten: Buffer.from(sound).fill(0xff, sound.length - 8192),
    }
    for (const [out, bytes] of Object.entries(damages)) {
      work.write(`${out}/ledger.db`, bytes)
      work.write(`${out}/results.jsonl`, "earlier")
      expect((await work.run(3, "--out", out)).stderr).toMatch(/ledger.db is damaged.*backup/)
      expect(fs.readFileSync(work.at(`${out}/ledger.db`)).equals(bytes), out).toBe(true)
      expect(work.read(`${out}/results.jsonl`)).toBe("earlier")
    }
    await work.bide(3, ["status", "--out", "empty"])
    expect(fs.statSync(work.at("empty/ledger.db")).size).toBe(0)
    expect(api.log).toHaveLength(requests)
  })
})
