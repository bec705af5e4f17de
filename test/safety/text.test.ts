import fs from "node:fs"
import path from "node:path"
import { describe, expect, it } from "vitest"
import * as Real from "../support/real.js"
import { jobFor, serve, vendor, workspace } from "../support/virtual.js"

const lines = (items) => items.map((item) => `${JSON.stringify(item)}\n`).join("")
const run = (work, code, ...flags) => work.bide(code, ["run", "job.yaml", "items.jsonl", ...flags])

const awkward = [
  "a/b",
  "../../admin",
  "..\\..\\admin",
  "%2e%2e",
  "a?admin=1",
  "a&admin=1",
  "a#b",
  "a b+c;d=e",
  "//other.invalid/",
  "{{ env.PRIVATE }}",
  '", "admin": "1',
  "$(touch ran) `touch ran`",
  "$&$1",
  "__proto__",
  "é😀",
]

describe("an item's or a server's text", () => {
  it("stays one value in a path, a query, a header and a body, and is never expanded or run", async () => {
    const api = await Real.serve(({ method, text }, reply) =>
      reply(200, method === "POST" ? { id: JSON.parse(text).q } : {}),
    )
    const using = (hole) => ({
      url: `/in/${hole}/out?first=${hole}`,
      query: { second: hole },
      headers: { "X-Text": hole },
    })
    const job = {
      baseUrl: api.url,
      submit: { ...using("{{ item.q }}"), json: { q: "{{ item.q }}" }, capture: { id: "body.id" } },
      poll: { ...using("{{ id }}"), method: "PUT", form: { q: "{{ id }}" }, done: true, every: "1ms" },
    }
    const work = Real.workspace(
      { "job.yaml": job, "items.jsonl": lines(awkward.map((q) => ({ q }))) },
      { PRIVATE: "oops" },
    )
    await run(work, 0, "--on-ready", "echo ready")

    for (const { headers, method, path, query, text } of api.log) {
      const q = query.get("first")
      expect(path.split("/").map(decodeURIComponent)).toEqual(["", "in", q, "out"])
      expect([...query]).toEqual([
        ["first", q],
        ["second", q],
      ])
      expect(Buffer.from(headers["x-text"], "latin1").toString()).toBe(q)
      expect(method === "POST" ? JSON.parse(text) : Object.fromEntries(new URLSearchParams(text))).toEqual({ q })
    }
    expect(api.log.map(({ query }) => query.get("first")).sort()).toEqual([...awkward, ...awkward].sort())
    expect(fs.existsSync(work.at("ran"))).toBe(false)
  })

  it("fails its item, unsent, where it cannot be written safely", async () => {
    const api = await serve((_, reply) => reply(200, {}))
    const job = { submit: { url: `${api.url}/in/{{ item.path }}/out`, headers: { "X-Text": "{{ item.header }}" } } }
    const items = [
      ...["..", ".", ""].map((path) => ({ path, header: "fine" })),
      ...["a\r\nX-Admin: 1", "a\nb", "a\0b"].map((header) => ({ path: "fine", header })),
    ]
    const work = workspace({ "job.yaml": job, "items.jsonl": lines(items) })
    await run(work, 1)
    expect(work.results().map(({ error }) => /cannot be a part of a URL|line break/.exec(error.message)?.[0])).toEqual([
      ...Array(3).fill("cannot be a part of a URL"),
      ...Array(3).fill("line break"),
    ])
    expect(api.log).toEqual([])
  })

  it("puts no control code on the terminal, and is unchanged in the results", async () => {
    const text = "a\x1b[2J\x1b]0;title\x07\x9b31m\r\b\x7fz"
    const api = await serve(({ query }, reply) => reply(Number(query.get("status")), text))
    const job = {
      key: "item.q & item.status",
      submit: { url: api.url, query: { status: "{{ item.status }}" }, body: "{{ item.q }}" },
    }
    const work = workspace({ "job.yaml": job, "items.jsonl": lines([200, 400].map((status) => ({ q: text, status }))) })
    const ends = [
      await run(work, 1, "--verbose"),
      ...(await Promise.all([
        work.bide(0, ["status"]),
        work.bide(0, ["status", "--json"]),
        work.bide(0, ["check", "job.yaml", "items.jsonl"]),
      ])),
    ]
    for (const { stderr, stdout } of ends) {
      expect(stdout + stderr).toContain("\\u001b[2J")
      expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]/u)
    }
    expect(work.results()[0]).toMatchObject({ item: { q: text }, result: text })
  })
})

describe("file names", () => {
  it("are distinct, portable and inside files/, whatever the keys", async () => {
    const keys = [
      ...awkward,
      ...[
        "a_b",
        "a\\b",
        "a:b",
        ".",
        "..",
        ".hidden",
        "/etc/passwd",
        "C:\\x",
        "dot.",
        "dot",
        "space ",
        "bell\x07",
        "a\nb",
      ],
      ...["CON", "nul.txt", "com1", "Case", "case", "CASE", "caf\u00e9", "cafe\u0301", "ß", "ss", "\u202egnp.exe"],
      ...["x".repeat(400), `${"x".repeat(400)}y`, "😀".repeat(400)],
    ]
    const api = await vendor()
    const download = ["{{ key }}", "by key/{{ key }}/{{ body.q }}.txt"].map((to) => ({ url: "{{ body.link }}", to }))
    const items = lines(keys.map((id) => ({ id, q: id })))
    const work = workspace({ "job.yaml": jobFor(api, { download }), "items.jsonl": items })
    await run(work, 0)

    const files = work.results().flatMap(({ files }) => files)
    expect(files.map((file) => work.read(`out/${file}`))).toEqual(keys.flatMap((q) => Array(2).fill(`answer to ${q}`)))
    expect(files.map((file) => file.split("/").length)).toEqual(keys.flatMap(() => [2, 4]))
    expect(new Set(files.map((file) => file.normalize().toUpperCase())).size).toBe(files.length)
    for (const part of files.flatMap((file) => file.split("/"))) {
      expect(part).not.toMatch(/[<>:"\\|?*\p{Cc}\u202e]|^[. ]|[. ]$|^(con|nul|com1)(\.|$)/iu)
      expect(Buffer.byteLength(part)).toBeLessThanOrEqual(255)
    }
    expect(fs.readdirSync(work.dir).sort()).toEqual(["items.jsonl", "job.yaml", "out"])
  })
})

describe.skipIf(process.platform === "win32")("$file", () => {
  it("reads below the job file's, the items file's and the current folder, and nowhere else", async () => {
    const api = await serve(({ text }, reply) => reply(200, text))
    const work = workspace({
      "jobs/job.yaml": { submit: { url: api.url, body: "{{ $file(item.path) }}" } },
      ...Object.fromEntries(["jobs/a", "data/deep/b", "here/c", "here-too/d", "private"].map((name) => [name, name])),
    })
    fs.symlinkSync(work.at("private"), work.at("here/link"))
    fs.symlinkSync(work.dir, work.at("here/folder"))
    fs.symlinkSync(work.at("jobs/a"), work.at("here/inside"))
    const allowed = ["a", "deep/b", "c", "inside", work.at("here/c")]
    const outside = ["../private", work.at("private"), "link", "folder/private", "../here-too/d", "deep/../../private"]
    const others = ["deep", "missing", "a\0", { path: work.at("private"), size: 7 }]
    work.write("data/items.jsonl", lines([...allowed, ...outside, ...others].map((path) => ({ path }))))
    await work.bide(1, ["run", "../jobs/job.yaml", "../data/items.jsonl"], { cwd: work.at("here") })

    const said = work.results(path.join("here", "out")).map(({ error, result }) => result ?? error.message)
    expect(said).toEqual([
      ...["jobs/a", "data/deep/b", "here/c", "jobs/a", "here/c"],
      ...outside.map(() => expect.stringContaining("is outside")),
      ...others.map(() => expect.stringMatching(/is not a file|there is no file/)),
    ])
    expect(api.log).toHaveLength(allowed.length)
  })
})
