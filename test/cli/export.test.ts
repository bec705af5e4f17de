import { it } from "@effect/vitest"
import { parse } from "csv-parse/sync"
import * as Effect from "effect/Effect"
import * as Fc from "effect/FastCheck"
import * as Stream from "effect/Stream"
import { execFileSync } from "node:child_process"
import fs from "node:fs"
import { describe, expect } from "vitest"
import { formats } from "../../src/cli/export/formats.js"
import { read } from "../items/harness.js"
import { bin, until, workspace } from "../support/cli.js"
import { seed } from "../support/seed.js"
import * as Virtual from "../support/virtual.js"

const done = (item, result, key = "k") => ({ key, state: "done", item, result: { result } })
const textOf = (format, outcomes) => Effect.runSync(Stream.mkString(formats[format](Stream.fromIterable(outcomes))))
const tableOf = (...outcomes) => parse(textOf("csv", outcomes))
const cellOf = (value) => tableOf(done({}, [0]), done({}, value))[2][2]

describe("columns", () => {
  it("flattens every field that any item has, with those of one object together", () => {
    expect(tableOf(done({ q: 1 }, { a: { x: 1 }, b: [1, "2"] }), done({ r: { s: true } }, { a: { y: null } }))).toEqual(
      [
        ["key", "q", "r.s", "state", "result.a.x", "result.a.y", "result.b", "files", "error"],
        ["k", "1", "", "done", "1", "", '[1,"2"]', "", ""],
        ["k", "", "true", "done", "", "", "", "", ""],
      ],
    )
  })

  it("keeps a value that is an object in one item and not in another", () => {
    expect(tableOf(done("plain", "text"), done("plain", { a: 1 }))).toEqual([
      ["key", "item", "state", "result", "result.a", "files", "error"],
      ["k", "plain", "done", "text", "", "", ""],
      ["k", "plain", "done", "", "1", "", ""],
    ])
  })

  it("gives every value a name of its own", () => {
    const item = { key: 1, State: 2, "item.key": 3, "result.a.b": 4, q: 5, Q: 6 }
    expect(parse(textOf("csv", [done(item, { "a.b": 7, a: { b: 8 } })]), { columns: true })).toEqual([
      {
        ...{ key: "k", state: "done", files: "", error: "" },
        ...{ "item.key": "1", "item.State": "2", "item.key (2)": "3", "item.result.a.b": "4", q: "5", "Q (2)": "6" },
        ...{ "result.a.b": "7", "result.a.b (2)": "8" },
      },
    ])
  })

  it("reads no field from a prototype", () => {
    const [header, first, second] = tableOf(done({}, JSON.parse('{"__proto__":1,"constructor":2}')), done({}, {}))
    expect([header, first, second].map((row) => row.slice(2, 4))).toEqual([
      ["result.__proto__", "result.constructor"],
      ["1", "2"],
      ["", ""],
    ])
  })

  it("keeps an object whole when its names are data", () => {
    const table = tableOf(...Array.from({ length: 1500 }, (_, n) => done({}, { n, byId: { [`id${n}`]: { n } } })))
    expect(table[0]).toEqual(["key", "state", "result.n", "result.byId", "files", "error"])
    expect(table[8].slice(2, 4)).toEqual(["7", '{"id7":{"n":7}}'])
  })

  it.effect("fit the rows even if the batch moves on during the export", () =>
    Effect.gen(function* () {
      const readings = [{ key: "k", state: "waiting", item: {} }, done({}, { late: 1 })]
      const text = yield* Stream.mkString(formats.csv(Stream.sync(() => readings.shift())))
      expect(text).toBe("key,state,files,error\nk,waiting,,\n")
    }),
  )
})

describe("cells", () => {
  it.each(["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t1", "\r1", "  =1", "\u200b=1", "＝1", "-", "-A1", "-1\n=2"])(
    "neutralises %j",
    (text) => expect(cellOf(text)).toBe(`'${text}`),
  )

  it.each([-5, -1.5e-7, "-5", "-0.25", "a=b", "007", -12345678901234567890n])("leaves %s as it is", (value) =>
    expect(cellOf(value)).toBe(String(value)),
  )

  it("neutralises headers, keys and errors too", () => {
    const failed = { key: "=k", state: "failed", item: { "=h": 1, "'=h": 2 }, error: { step: "=s", message: "m" } }
    expect(tableOf(failed)).toEqual([
      ["key", "'=h", "'=h (2)", "state", "files", "error"],
      ["'=k", "1", "2", "failed", "", "'=s: m"],
    ])
  })

  it("gives a parser back any text", () => {
    const text = Fc.string({ unit: Fc.constantFrom(...'a",;\t\r\n \\é鳥') }).map((rest) => `x${rest}`)
    const format = Fc.constantFrom(["csv", ","], ["tsv", "\t"])
    const property = Fc.property(text, text, format, (name, value, [format, delimiter]) => {
      const [header, row] = parse(textOf(format, [done({ [name]: value }, undefined)]), { delimiter })
      expect([header[1], row[1]]).toEqual([name, value])
    })
    Fc.assert(property, { seed: 1 })
  })
})

it("prints an empty batch in every format", () => {
  expect(Object.keys(formats).map((format) => textOf(format, []))).toEqual([
    "key,state,files,error\n",
    "key\tstate\tfiles\terror\n",
    "",
    "[\n]\n",
  ])
})

describe("bide export", () => {
  const toFile = (space, file, ...flags) =>
    space.launch("sh", ["-c", `"$@" > ${file}`, "sh", process.execPath, bin, "export", ...flags]).ended

  it("prints a run's results", async () => {
    const server = await Virtual.vendor({
      before: ({ step }, { job, reply }) =>
        step === "poll" && job.q === "q1" && reply(200, { status: "failed", message: "no, thanks" }),
    })
    const space = Virtual.batch(
      Virtual.jobFor(server, { download: null, result: '{ "echo": { "q": body.q } }' }),
      Virtual.rows(3),
    )
    await space.run(1, "--limit", "2")
    expect(await space.bide(0, ["export"])).toMatchObject({
      stdout: `key,id,q,state,result.echo.q,files,error\nk0,k0,q0,done,q0,,\nk1,k1,q1,failed,,,"poll: no, thanks"\nk2,k2,q2,queued,,,\n`,
      stderr: "",
    })
    expect((await space.bide(0, ["export", "--format", "jsonl"])).stdout).toBe(space.read("out/results.jsonl"))
  })

  it("keeps order and digits over many pages, and stops quietly when its reader goes", async () => {
    const space = workspace()
    const keys = Array.from({ length: 2500 }, (_, n) => `k${n}`)
    const result = { id: 12345678901234567891n, padding: "x".repeat(200) }
    await seed(
      space.at("out"),
      keys.map((key) => ({ key, result, files: ["files/a", "files/b"] })),
    )
    const table = parse((await space.bide(0, ["export", "--format", "tsv"])).stdout, { delimiter: "\t", columns: true })
    expect(table.map(({ key }) => key)).toEqual(keys)
    expect(table[2499]).toMatchObject({ "result.id": "12345678901234567891", files: "files/a|files/b" })
    const { stdout } = await space.bide(0, ["export", "--format", "json"])
    expect(JSON.parse(stdout).map(({ key }) => key)).toEqual(keys)
    expect(stdout).toContain('"id":12345678901234567891')

    const { child, ended } = space.start(["export"])
    child.stdout.once("data", () => child.stdout.destroy())
    expect(await ended).toMatchObject({ code: 0, stderr: "" })
  })

  it("exports more than fits in its heap", async () => {
    const space = workspace({}, { NODE_OPTIONS: "--max-old-space-size=64" })
    const result = "x".repeat(20_000)
    await seed(
      space.at("out"),
      Array.from({ length: 4000 }, (_, n) => ({ key: `k${n}`, result })),
    )
    expect((await toFile(space, "all.csv")).code).toBe(0)
    expect(fs.statSync(space.at("all.csv")).size).toBeGreaterThan(80_000_000)
  })

  it("keeps the rows of a large table in a temporary file, and says so if it cannot", async () => {
    const [space, lacking] = [workspace(), workspace({}, { TMPDIR: "/no/such/folder" })]
    const results = Array.from({ length: 300 }, (_, n) => `${n}${"é".repeat(20_000)}`)
    await seed(
      space.at("out"),
      results.map((result, n) => ({ key: `k${n}`, result })),
    )
    await space.bide(0, ["export", "--to", "all.csv"])
    expect(parse(fs.readFileSync(space.at("all.csv")), { columns: true }).map(({ result }) => result)).toEqual(results)
    expect((await lacking.bide(3, ["export", "--out", space.at("out")])).stderr).toContain("Set TMPDIR")
  })

  it("reads the bare results of a batch that the library ran", async () => {
    const space = Virtual.workspace()
    await seed(space.at("out"), [
      { key: "a", bare: null },
      { key: "b", bare: { files: 2 } },
      { key: "c", bare: 3 },
    ])
    expect((await space.bide(0, ["export"])).stdout).toBe(
      "key,state,result,result.files,files,error\na,done,,,,\nb,done,,2,,\nc,done,3,,,\n",
    )
  })

  it("writes a byte order mark only when asked, and says when Excel would need one", async () => {
    const space = workspace()
    await seed(space.at("out"), [{ key: "żubr" }])
    expect((await toFile(space, "plain.csv")).stderr).toContain("--bom")
    expect(space.read("plain.csv")).toBe("key,state,files,error\nżubr,done,,\n")
    expect((await toFile(space, "excel.csv", "--bom")).stderr).toBe("")
    expect(space.read("excel.csv")).toBe(`\ufeff${space.read("plain.csv")}`)
  })

  it("writes a workbook when asked or when the output is named so, which reads back as the items", async () => {
    const space = workspace()
    const item = { id: "007", state: "Ohio", "=q": "=1+1" }
    await seed(space.at("out"), [{ key: "a", item, result: { id: 12345678901234567891n } }])
    await toFile(space, "named.XLSX")
    await toFile(space, "asked.bin", "--format", "xlsx")
    await space.bide(0, ["export", "--to", "given.xlsx"])
    for (const name of ["named.XLSX", "asked.bin", "given.xlsx"]) {
      const found = await Effect.runPromise(read("items", fs.readFileSync(space.at(name)), { needs: ["id", "state"] }))
      expect(found).toMatchObject({
        layout: { format: "xlsx" },
        items: [{ ...item, "result.id": "12345678901234567891" }],
      })
    }
  })

  it("hears a signal while it writes to a file", async () => {
    const space = workspace()
    const result = Array.from({ length: 200 }, () => ({ a: '"' }))
    await seed(
      space.at("out"),
      Array.from({ length: 10_000 }, (_, n) => ({ key: `k${n}`, result })),
    )
    const { child, ended } = space.launch("sh", [
      "-c",
      'exec "$@" > all',
      "sh",
      process.execPath,
      bin,
      "export",
      "--format",
      "jsonl",
    ])
    await until(() => fs.statSync(space.at("all"), { throwIfNoEntry: false })?.size)
    child.kill("SIGINT")
    expect((await ended).code).toBe(130)
    expect(space.read("all")).not.toContain('"k9999"')
  })

  it.runIf(fs.existsSync("/dev/full"))("fails when the disk is full", async () => {
    const space = workspace()
    await seed(space.at("out"), [{ key: "a" }])
    expect(await toFile(space, "/dev/full")).toMatchObject({ code: 3, stderr: expect.stringContaining("incomplete") })
  })

  it("writes through a link and into a pipe, and leaves a private file private", async () => {
    const space = workspace()
    await seed(space.at("out"), [{ key: "a" }])
    fs.writeFileSync(space.at("private.csv"), "old", { mode: 0o600 })
    execFileSync("mkfifo", [space.at("pipe")])
    const links = { "to-file": "private.csv", "to-pipe": "pipe", "to-ledger": "out/ledger.db" }
    for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, space.at(name))

    await space.bide(0, ["export", "--to", "to-file"])
    const table = space.read("private.csv")
    expect([table, fs.statSync(space.at("private.csv")).mode & 0o777]).toEqual([expect.stringMatching(/^key,/), 0o600])
    const reader = fs.openSync(space.at("pipe"), fs.constants.O_RDONLY | fs.constants.O_NONBLOCK)
    await space.bide(0, ["export", "--to", "to-pipe"])
    expect(fs.readFileSync(reader, "utf8")).toBe(table)
    fs.closeSync(reader)
    expect((await space.bide(2, ["export", "--to", "to-ledger"])).stderr).toContain("is the batch's ledger")
  })

  it("refuses what makes no sense", async () => {
    const { bide } = workspace()
    expect((await bide(2, ["export", "--format", "ods"])).stderr).toContain("must be csv, tsv, jsonl, json or xlsx")
    expect((await bide(2, ["export", "-o", "all.xlsx"])).stderr).toContain("--to all.xlsx")
    expect((await bide(2, ["export", "--to", "out/ledger.db"])).stderr).toContain("is the batch's ledger")
    expect((await bide(2, ["export", "--format", "json", "--bom"])).stderr).toContain("--bom is for csv and tsv")
    expect(await bide(2, ["export"])).toMatchObject({ stdout: "", stderr: expect.stringContaining("no batch in out") })
    expect((await bide(0, ["export", "--help"])).stdout).toContain("csv (default), tsv, jsonl, json or xlsx")
  })
})
