import { randomBytes } from "node:crypto"
import fs from "node:fs"
import http from "node:http"
import zlib from "node:zlib"
import { expect, it } from "vitest"
import { root } from "../support/cli.js"
import * as Real from "../support/real.js"
import { batch, busiest, jobFor, rows, vendor } from "../support/virtual.js"
import { cutShort, done, failed, runCases, unsure } from "./site.js"

const answers = (reply, gives) => ({ routes: { submit: [reply] }, gives })
const typed = (body, type) => [200, body, { "content-type": type }]

it("streams raw and multipart uploads with their length, again after a redirect or a refusal", async () => {
  const content = randomBytes(3_000_000)
  const routes = {
    raw: [[307, "", { location: "raw2" }]],
    raw2: [[200]],
    form: [[200]],
    related: [[200]],
    submit: [
      [429, "", { "retry-after": "0" }],
      [200, {}],
    ],
  }
  const run = await runCases(
    { a: { routes, gives: done() } },
    {
      headers: { "Content-Type": "application/json" },
      prepare: [
        { method: "PUT", url: "/a/raw", headers: { "Content-Type": "audio/wav" }, body: '{{ $file("é.bin") }}' },
        { url: "/a/form", form: { q: "a&b é", many: [1, 2], none: "{{ [] }}" } },
        { url: "/a/related", headers: { "Content-Type": "multipart/related" }, multipart: { a: 1 } },
      ],
      submit: {
        multipart: { note: "é\r\n--", files: ['{{ $file("é.bin") }}', '{{ $file("empty", "text/x-none") }}'] },
      },
    },
    { files: { "é.bin": content, empty: "" }, real: true },
  )

  for (const { bytes, headers, method } of [...run.seen("a", "raw"), ...run.seen("a", "raw2")]) {
    expect([method, headers["content-type"], headers["content-length"]]).toEqual(["PUT", "audio/wav", "3000000"])
    expect(bytes.equals(content)).toBe(true)
  }
  expect(run.seen("a", "form")).toMatchObject([
    { text: "q=a%26b%20%C3%A9&many=1&many=2", headers: { "content-type": "application/x-www-form-urlencoded" } },
  ])
  expect(run.seen("a", "related")[0].headers["content-type"]).toMatch(/^multipart\/related; boundary=/)
  expect(run.seen("a", "submit")).toHaveLength(2)
  for (const { bytes, headers } of run.seen("a", "submit")) {
    expect(Number(headers["content-length"])).toBe(bytes.length)
    const form = await new Response(bytes, { headers: { "content-type": headers["content-type"] } }).formData()
    const [large, empty] = form.getAll("files")
    expect([form.get("note"), large.name, empty.size, empty.type]).toEqual(["é\r\n--", "é.bin", 0, "text/x-none"])
    expect(content.equals(Buffer.from(await large.arrayBuffer()))).toBe(true)
  }
})

it("hears a refusal that comes before the upload has ended, and sends all of it again", async () => {
  let refusals = 0
  const create = (handle) =>
    http.createServer((request, response) =>
      refusals++ < 2 ? response.writeHead(429, { "retry-after": "0" }).end() : handle(request, response),
    )
  const api = await Real.serve(({ bytes }, reply) => reply(200, { size: bytes.length }), { create })
  const job = { submit: { url: api.url, body: '{{ $file("large") }}' } }
  const space = Real.batch(job, rows(1), { large: Buffer.alloc(30_000_000) })
  await space.run(0)
  expect(space.results()).toMatchObject([done({ size: 30_000_000 })])
})

it("decompresses and decodes replies, and says who is asking", async () => {
  const text = JSON.stringify({ word: "café" })
  const coded = (coding, pack) => answers([200, pack(text), { "content-encoding": coding }], done({ word: "café" }))
  const latin = (text) => Buffer.from(text, "latin1")
  const { log } = await runCases(
    {
      gzip: coded("gzip", zlib.gzipSync),
      oldGzip: coded("X-GZIP", zlib.gzipSync),
      deflate: coded("deflate", zlib.deflateSync),
      rawDeflate: coded("deflate", zlib.deflateRawSync),
      brotli: coded("br", zlib.brotliCompressSync),
      identity: coded("identity", Buffer.from),
      nothing: answers([204, "", { "content-encoding": "gzip" }], done()),
      corrupt: answers([200, "not gzip", { "content-encoding": "gzip" }], unsure("does not decompress")),
      cut: answers(cutShort('{"a"', 100), unsure("lost its connection")),
      gzippedError: answers([400, zlib.gzipSync("bad query"), { "content-encoding": "gzip" }], failed("bad query")),
      latin: answers(typed(latin(text), "application/json; charset=ISO-8859-1"), done({ word: "café" })),
      windows: answers(typed(Buffer.of(0x80, 0x93), 'text/plain; Charset="windows-1252"'), done("€“")),
      japanese: answers(typed(Buffer.of(0x93, 0xfa, 0x96, 0x7b), "text/plain; charset=Shift_JIS"), done("日本")),
      mark: answers(typed(`\ufeff${text}`, "application/json"), done({ word: "café" })),
      wide: answers(typed(Buffer.from(`\ufeff${text}`, "utf16le"), "application/json"), done({ word: "café" })),
      meta: answers(typed(latin("<meta charset=latin1>é"), "text/html"), done("<meta charset=latin1>é")),
      declared: answers(typed(latin('<?xml encoding="latin1"?>é'), "text/xml"), done('<?xml encoding="latin1"?>é')),
      unknown: answers(typed("é", "text/plain; charset=nonsense"), done("é")),
    },
    {},
    { real: true },
  )
  const { version } = JSON.parse(fs.readFileSync(`${root}/package.json`, "utf8"))
  expect(`bide/${version}.`).toContain(`${log[0].headers["user-agent"]}.`)
  expect(log[0].headers["accept-encoding"]).toBe("gzip, deflate, br")
})

it("selects in XML, whatever its prefixes", () => {
  const job = (prefix, declaration) =>
    `<${prefix}Job ${declaration} xmlns:x="urn:link"><${prefix}jobId><![CDATA[a<b]]></${prefix}jobId>` +
    `<${prefix}link x:href="/r?a=1&amp;b=2"/><${prefix}Out>1</${prefix}Out><x:Out>2</x:Out></${prefix}Job>`
  const found = { id: "a<b", link: "/r?a=1&b=2", all: ["1", "2"], prefixed: "2", escaped: "2" }
  return runCases(
    {
      prefixed: answers(typed(job("uws:", 'xmlns:uws="urn:job"'), "application/xml"), done(found)),
      unprefixed: answers(typed(job("", 'xmlns="urn:job"'), "application/soap+xml"), done(found)),
      dotted: answers(typed(`<?xml version="1.0"?>${job("v1.0:", 'xmlns:v1.0="urn:job"')}`, "text/plain"), done(found)),
      undeclared: answers(typed(job("uws:", 'xmlns:uws="urn:job"'), "text/plain"), done(found)),
    },
    {
      result: String.raw`{ "id": $css("Job > jobId:first-child"), "link": $css("link", "href"), "all": $css("Out"),
        "prefixed": $css("x|Out"), "escaped": $css("x\\:Out") }`,
    },
  )
})

it.each([
  ["POST", ["GET", "GET", "GET", "POST", "POST"]],
  ["PUT", ["PUT", "PUT", "GET", "PUT", "PUT"]],
])("redirects a %s as RFC 9110 says, and not for ever", async (method, then) => {
  const echo = [({ headers, method, text }, reply) => reply(200, [method, text, headers["content-type"] ?? null])]
  const cases = [301, 302, 303, 307, 308].map((status, n) => [
    `s${status}`,
    {
      routes: { submit: [[status, "", { location: "17" }]], 17: echo },
      gives: done(then[n] === "GET" ? ["GET", "", null] : [method, '{"a":1}', "application/json"]),
    },
  ])
  const round = [[307, "", { location: "submit" }]]
  const run = await runCases(
    {
      ...Object.fromEntries(cases),
      loop: { routes: { submit: round }, gives: failed("redirected more than 10 times") },
      notHttp: answers([307, "", { location: "mailto:someone@example.org" }], failed("not an HTTP URL")),
      thenLost: { routes: { submit: [[303, "", { location: "there" }]], there: [[404]] }, gives: unsure("404") },
    },
    { submit: { method, json: { a: 1 } } },
  )
  expect(run.seen("loop")).toHaveLength(11)
})

it("does not turn a POST whose endpoint has moved into a GET of a list", () => {
  const moved = (status, location, gives) => ({
    routes: {
      submit: [[status, "", { location }]],
      "submit/": [[200, []]],
      tasks: [[200, []]],
      "submit/a": [[200, 1]],
    },
    gives,
    takes: gives.state === "done" ? "submit submit/a" : "submit",
  })
  return runCases(
    {
      slash: moved(301, "submit/", failed(/has moved to http:.*\/slash\/submit\/ \(301\)/, "submit")),
      renamed: moved(301, "tasks", failed("/renamed/tasks")),
      found: moved(302, "submit/", unsure("/found/submit/")),
      job: moved(301, "submit/a", done(1)),
      version: moved(301, "v2.1", failed("/version/v2.1")),
      elsewhere: { routes: { submit: [[301, "", { location: "jobs/x7k" }]], "jobs/x7k": [[200, 1]] }, gives: done(1) },
    },
    {},
  )
})

it("unpacks gzip that is not labelled, and fails on a coding that it does not know", () => {
  const packed = zlib.gzipSync('{"a":1}')
  const coded = (coding, body = packed) => [200, body, { "content-encoding": coding }]
  const got = (answer, gives) => ({ routes: { submit: [[200, {}]], rows: [answer] }, gives, takes: "submit rows" })
  return runCases(
    {
      bare: got([200, packed], done({ a: 1 })),
      twice: got(coded("x-gzip", zlib.gzipSync(packed)), done({ a: 1 })),
      charset: got(coded("UTF-8", '{"a":1}'), done({ a: 1 })),
      unknown: got(coded("zstd", "(?/?"), failed('Content-Encoding "zstd"', "download")),
      bomb: got([200, zlib.gzipSync(Buffer.alloc(40e6))], failed("more than 32 MB")),
    },
    { download: { url: "/{{ key }}/rows" } },
  )
})

it("says what it could not make of a reply, and keeps an accepted submit's", async () => {
  const started = [[200, { id: 1 }]]
  const busy = [200, { code: "BUSY" }, { "retry-after-ms": "1" }]
  const page = typed("<html><h1>Sign in</h1></html>", "text/html")
  const run = await runCases(
    {
      busy: {
        routes: { submit: [busy, busy, busy, [409, busy[1]], ...started], poll: [[200, { state: "end", n: "1" }]] },
        gives: done(1),
        takes: "submit submit submit submit submit poll",
      },
      rejected: answers([200, { code: "NO", why: "bad query" }], failed(/^bad query$/, "submit")),
      noId: { ...answers([201, { ticket: "T-17" }], unsure(/`body.id`.*201.*T-17/)), takes: "submit" },
      nullId: answers([200, { id: null }], unsure("`body.id`")),
      htmlSubmit: answers(page, unsure(/`body.id`.*200.*Sign in/)),
      htmlPoll: { routes: { submit: started, poll: [page] }, gives: failed(/200.*Sign in.*`body\.state/, "poll") },
      noCapture: {
        routes: { submit: started, poll: [[200, { state: "end", pad: "x".repeat(9000) }]] },
        gives: failed(/^the capture n \(`body.n`\) has no value. The reply was 200 .{50,220}$/, "poll"),
      },
      badResult: {
        routes: { submit: started, poll: [[200, { state: "end", n: "many" }]] },
        gives: failed(/`\$number\(n\)`.*200.*many/, "result"),
      },
    },
    {
      submit: { capture: { id: "body.id" }, busy: 'body.code = "BUSY"', failed: 'body.code = "NO"', error: "body.why" },
      poll: { url: "/{{ key }}/poll", done: 'body.state = "end"', capture: { n: "body.n" }, every: "10ms" },
      result: "$number(n)",
    },
  )
  expect(run.stderr).toContain("T-17")
})

it("holds submits to submitRate, and nothing else", async () => {
  const api = await vendor()
  await batch(jobFor(api, { limits: { submitRate: "2/300ms" } }), rows(7)).run(0)
  const submits = api.log.filter(({ step }) => step === "submit")
  expect(submits).toHaveLength(7)
  expect(busiest(submits, 300)).toBeLessThanOrEqual(2)
  expect(api.log.findIndex(({ step }) => step === "download")).toBeLessThan(api.log.indexOf(submits.at(-1)))
})
