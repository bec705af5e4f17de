/** Results that are packed, encoded or paged, and files inside requests. */
import { Poller } from "bide"
import { HttpPoller } from "bide/layers"
import * as Effect from "effect/Effect"
import fs from "node:fs"
import { buffer } from "node:stream/consumers"
import zlib from "node:zlib"
import { expect, it } from "vitest"
import yazl from "yazl"
import { isExcessive } from "../../layers/folder/packed.js"
import { gunzipped } from "../../layers/folder/unpack.js"
import * as Real from "../support/real.js"
import { batch } from "../support/virtual.js"
import { done, failed, runCases } from "./site.js"

const zip = (members, options) => {
  const archive = new yazl.ZipFile()
  for (const [name, text] of Object.entries(members)) archive.addBuffer(Buffer.from(text), name, options)
  archive.end()
  return buffer(archive.outputStream)
}
const altered = (bytes, from, to) => Buffer.from(bytes.toString("latin1").replaceAll(from, to), "latin1")
const serving = (...answer) => ({ submit: [[200, {}]], file: [[200, ...answer]] })
const below = ({ at }) =>
  fs
    .readdirSync(at("out"), { recursive: true })
    .filter((name) => /^(files|\.unfinished)\//.test(name) && fs.statSync(at(`out/${name}`)).isFile())

it("unpacks gzip and zip, and leaves nothing of what it refuses", async () => {
  const gzip = zlib.gzipSync("rows")
  const stored = await zip({ "aa/x": "content" }, { compress: false })
  const vast = await zip({ x: "a" })
  vast.writeUInt32LE(4e9, vast.indexOf("PK\x01\x02") + 24)
  const saved = (routes, ...files) => ({
    routes,
    gives: { ...done(), files: files.map((name) => (typeof name === "string" ? `files/${name}` : name)) },
  })
  const cases = {
    gzip: saved(serving(gzip), "gzip"),
    parts: saved(serving(Buffer.concat([gzip, gzip])), "parts"),
    labelled: saved(serving(gzip, { "content-encoding": "gzip" }), "labelled"),
    plain: saved(serving("PK is no zip"), "plain"),
    empty: saved(serving(""), "empty"),
    zip: saved(serving(await zip({ "a.txt": "1", "é/b.txt": "2" })), "zip/a.txt", "zip/é/b.txt"),
    clash: saved(
      serving(await zip({ a: "1", "a/b": "2", "a/B": "3" })),
      expect.stringMatching(/a\/B~/),
      "clash/a/b",
      expect.stringMatching(/clash\/a~/),
    ),
    link: saved(serving(await zip({ to: "../gzip" }, { mode: 0o120777 })), "link/to"),
    cut: { routes: serving(gzip.subarray(0, -5)), gives: failed("gzip that cannot be unpacked", "download") },
    climbs: { routes: serving(altered(stored, "aa/x", "../x")), gives: failed("invalid relative path: ../x") },
    climbsOnWindows: { routes: serving(altered(stored, "aa/x", "..\\x")), gives: failed("invalid relative path") },
    absolute: { routes: serving(altered(stored, "aa/x", "/a/x")), gives: failed("absolute path") },
    damaged: {
      routes: serving(altered(stored, "content", "CONTENT")),
      gives: failed("aa/x does not match its checksum"),
    },
    vast: { routes: serving(vast), gives: failed("more than the limit of 2 GB and 200 times its size") },
  }
  const run = await runCases(cases, { download: { url: "/{{ key }}/file", to: "{{ key }}", unpack: true } })

  const read = (name) => run.read(`out/files/${name}`)
  expect(["gzip", "parts", "labelled", "plain", "zip/é/b.txt", "link/to"].map(read)).toEqual([
    "rows",
    "rowsrows",
    "rows",
    "PK is no zip",
    "2",
    "../gzip",
  ])
  expect(below(run).sort()).toEqual(
    run
      .results()
      .flatMap(({ files = [] }) => files)
      .sort(),
  )
})

it("allows any packing up to 2 GB, and any size up to 200 times", () => {
  expect([isExcessive(2 ** 31, 1), isExcessive(2 ** 31 + 1, 1e7), isExcessive(2e12, 1e10)]).toEqual([
    false,
    true,
    false,
  ])
})

it("names the limit when gzip passes it", async () => {
  const path = Real.workspace({ zeros: zlib.gzipSync(Buffer.alloc(2e6)) }).at("zeros")
  await expect(buffer(gunzipped(path, (size) => size > 1e6))).rejects.toMatchObject({
    reason: expect.stringContaining("more than the limit"),
  })
})

it("unpacks for Poller.download, beside what the folder holds", async () => {
  const archive = await zip({ "a.txt": "new" })
  const { url } = await Real.serve((_, reply) => reply(200, archive))
  const space = Real.workspace({ "data/mine.txt": "kept", "data/a.txt": "old" })
  await Effect.flatMap(Poller, ({ download }) => download(url, space.at("data"), { unpack: true })).pipe(
    Effect.provide(HttpPoller.layerUndici()),
    Effect.runPromise,
  )
  expect([fs.readdirSync(space.dir), space.read("data/a.txt"), space.read("data/mine.txt")]).toEqual([
    ["data"],
    "new",
    "kept",
  ])
})

it("follows a cursor in a query, and joins unpacked pages", async () => {
  const page = ({ query }, reply) =>
    reply(200, zlib.gzipSync(`h\n${query.get("after") ?? "first"}`), { "x-next": query.has("after") ? "" : "a b" })
  const download = { url: "/{{ key }}/file", query: { after: "{{ cursor }}" }, cursor: '$header("x-next")' }
  const run = await runCases(
    {
      a: { routes: { submit: [[200, {}]], file: [page] }, gives: done() },
      endless: { routes: serving("h", { "x-next": "1" }), gives: failed("loop") },
      zipped: { routes: serving(await zip({ a: "1" })), gives: failed("cannot be joined") },
    },
    { download: { ...download, to: "{{ key }}.csv", unpack: true, dropHeader: true } },
  )
  expect(run.read("out/files/a.csv")).toBe("h\nfirst\na b")
  expect(run.seen("a", "file").map(({ url }) => url)).toEqual(["/a/file", "/a/file?after=a%20b"])
  expect(below(run)).toEqual(["files/a.csv"])
})

it("follows a cursor in a body, with its type", async () => {
  const page = ({ text }, reply) => reply(200, { rows: [text], token: text === "{}" ? 0 : null })
  await runCases(
    { a: { routes: { submit: [[200, {}]], file: [page] }, gives: done(["{}", '{"token":0}']) } },
    { download: { url: "/a/file", json: { token: "{{ cursor }}" }, cursor: "body.token" }, result: "body.rows" },
  )
})

it("saves Base64 from a reply, and refuses what is none", async () => {
  const bytes = Buffer.of(251, 255, 0, 1)
  const holding = (content, gives) => ({
    routes: { submit: [[200, { images: [{ content }] }]] },
    gives,
    takes: "submit",
  })
  const good = {
    plain: "+/8AAQ==",
    urlSafe: "-_8AAQ",
    wrapped: "+/8A\r\nAQ==\n",
    dataUrl: "data:image/png;base64,+/8AAQ==",
    packed: zlib.gzipSync(bytes).toString("base64"),
  }
  const run = await runCases(
    {
      ...Object.fromEntries(
        Object.entries(good).map(([key, content]) => [key, holding(content, { ...done(), files: [`files/${key}-0`] })]),
      ),
      words: holding("not found", failed('is not Base64: "not found"', "download")),
      link: holding("https://example.com/a", failed("is not Base64")),
      cut: holding("+/8AA", failed("is not Base64")),
      none: holding(null, failed("base64 (`each.content`) has no value")),
    },
    { download: { each: "body.images", base64: "each.content", to: "{{ key }}-{{ index }}", unpack: true } },
  )
  for (const key in good) expect(fs.readFileSync(run.at(`out/files/${key}-0`)), key).toEqual(bytes)
})

it.each([
  [{ base64: "body.a" }, "base64 is for a file, and there is no to"],
  [{ url: "/a", unpack: true }, "unpack is for a file, and there is no to"],
  [{ url: "/a", base64: "body.a", to: "a" }, "base64 sends no request, so it takes no url"],
  [{ to: "a" }, 'download needs "url"'],
])("refuses the download %j", async (download, words) => {
  const space = batch({ baseUrl: "http://127.0.0.1:1", submit: { url: "/" }, poll: false, download }, "")
  expect((await space.bide(2, ["check", "job.yaml"])).stderr).toContain(words)
})

it("puts files and texts inside JSON", async () => {
  const files = { good: "\ufeffé\r\n", binary: Buffer.of(255, 0), large: Buffer.alloc(46 * 2 ** 20) }
  const json = { bytes: "{{ $base64($file(key)) }}", text: "{{ $text($file(key)) }}", word: '{{ $base64("é") }}' }
  const run = await runCases(
    {
      good: {
        routes: { submit: [({ text }, reply) => reply(200, text)] },
        gives: done({ bytes: "77u/w6kNCg==", text: "é\r\n", word: "w6k=" }),
      },
      binary: { gives: failed('"binary" is not text in UTF-8') },
      large: { gives: failed("larger than the limit of 45 MB") },
    },
    { submit: { json } },
    { files },
  )
  expect(run.log).toHaveLength(1)
})

it("parses JSON, JSON Lines, CSV and events", () => {
  const giving = (key, text, gives) => [key, { routes: { submit: [[200, text]] }, gives }]
  const calls = {
    json: "$parseJson(body.a)",
    lines: "$parseJsonl(text)",
    csv: "$parseCsv(text)",
    bare: '$parseCsv(text, false, "|")',
    events: "$events(text)",
  }
  const result = `${Object.entries(calls)
    .map(([name, call]) => `$contains(key, "${name}") ? ${call} : `)
    .join("")}0`
  return runCases(
    Object.fromEntries([
      giving("json", { a: '{"b":[1]}' }, done({ b: [1] })),
      giving("json2", { a: "{" }, failed("the text for $parseJson is not valid JSON")),
      giving("lines", '{"a":1}\r\n\n[2]\n', done([{ a: 1 }, [2]])),
      giving("lines2", '{"a":1}', done([{ a: 1 }])),
      giving("lines3", '{"a":1}\n{"a"', failed("line 2 for $parseJsonl")),
      giving("csv", 'a,b\r\n007,"x,""y""\nz"\r\n', done([{ a: "007", b: 'x,"y"\nz' }])),
      giving("csv2", "a\tb\n1,5\t2", done([{ a: "1,5", b: "2" }])),
      giving("csv3", "a,b\n1,2,3", failed("row 1 has more cells than the header")),
      giving("csv4", "a,a\n1,2", failed('two columns are called "a"')),
      giving("csv5", 'a\n"1', failed("line 2 for $parseCsv: a quote opens")),
      giving("bare", "1|2\n3", done([["1", "2"], ["3"]])),
      giving(
        "events",
        ": hello\n\ndata: a\ndata: b\n\nevent: end\ndata: {}",
        done([
          { event: "message", data: "a\nb" },
          { event: "end", data: "{}" },
        ]),
      ),
    ]),
    { result },
  )
})

it("follows a cursor that is a list", () => {
  const page = ({ text }, reply) => reply(200, { rows: [text], sort: text === "{}" ? [7, "a"] : [] })
  return runCases(
    { a: { routes: { submit: [[200, {}]], file: [page] }, gives: done(["{}", '{"after":[7,"a"]}']) } },
    { download: { url: "/a/file", json: { after: "{{ cursor }}" }, cursor: "body.sort" }, result: "body.rows" },
  )
})

it.each([undefined, "{{ key }}.txt"])("does not take a page of broken JSON for the last, with to: %s", (to) => {
  const ending = (text, gives) => ({ routes: { ...serving({ next: "last" }), last: [[200, text]] }, gives })
  return runCases(
    { cut: ending('{"rows": [1', failed("may not be the last", "download")), blank: ending("", done()) },
    { download: { url: "/{{ key }}/file", next: "body.next", to } },
  )
})

it("joins pages of gzip byte for byte, and drops no header from them", async () => {
  const page = (text, headers) => [[200, zlib.gzipSync(text), { "content-type": "text/csv", ...headers }]]
  const routes = { submit: [[200, {}]], file: page("a\n", { "x-next": "last" }), last: page("b\n") }
  const download = { url: "/a/file", next: '$header("x-next")', to: "a.csv.gz" }
  const { at } = await runCases({ a: { routes, gives: done() } }, { download })
  expect(String(zlib.gunzipSync(fs.readFileSync(at("out/files/a.csv.gz"))))).toBe("a\nb\n")
  await runCases({ a: { routes, gives: failed("Add unpack: true") } }, { download: { ...download, dropHeader: true } })
})

it("waits out a 202 where a result is read, and not where an order is given", () => {
  const soon = [202, { rows: ["soon"] }]
  const routes = {
    submit: [[200, {}]],
    export: [[202]],
    file: [soon, [200, { rows: [1], next: "last" }]],
    last: [soon, [200, { rows: [2] }]],
  }
  const run = (more, rows) =>
    runCases(
      { a: { routes, gives: done(rows) } },
      {
        download: [
          { method: "POST", url: "/a/export" },
          { url: "/a/file", ...more },
        ],
        result: "body.rows",
      },
    )
  return run({}, [1]).then(() => run({ next: "body.next" }, [1, 2]))
})
