import { randomBytes } from "node:crypto"
import fs from "node:fs"
import zlib from "node:zlib"
import { expect, it } from "vitest"
import * as Real from "../support/real.js"
import { batch, jobFor, rows, until, vendor } from "../support/virtual.js"
import { cutShort, done, failed, runCases } from "./site.js"

const bytes = randomBytes(1000)
const etag = { etag: '"v1"' }
const poll = { url: "/{{ key }}/poll", done: "body.done", every: "10ms" }
const finished = (...bodies) => ({ submit: [[202]], poll: bodies.map((body) => [200, { done: true, ...body }]) })
const one = (...file) => ({ ...finished({ link: "file" }), file })
const saved = (space, name) => fs.readFileSync(space.at(`out/files/${name}`))
const listing = (space, folder) =>
  fs.existsSync(space.at(folder))
    ? fs.readdirSync(space.at(folder), { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
    : []

const startOf = ({ headers }) => Number(/^bytes=(\d+)-$/.exec(headers.range)?.[1] ?? 0)
const rangeOf = (from, { length }) => ({ "content-range": `bytes ${from}-${length - 1}/${length}` })
const rest = (content, headers) => (request, reply) =>
  reply(206, content.subarray(startOf(request)), { ...rangeOf(startOf(request), content), ...headers })

it("saves bytes exactly, repeats only what is missing, and renews links", async () => {
  const first = cutShort(bytes.subarray(0, 400), 1000, etag)
  const whole = [200, bytes]
  const byRange = (request, reply) => (request.headers.range ? rest(bytes)(request, reply) : reply(...whole))
  const date = "Mon, 05 Jan 2026 10:00:00 GMT"
  const coded = (coding, pack) => ({ routes: one([200, pack(bytes), { "content-encoding": coding }]), gives: done() })
  const trickle = (request, ...others) => {
    const from = startOf(request)
    const headers = { ...etag, ...rangeOf(from, bytes) }
    return cutShort(bytes.subarray(from, from + 150), 1000 - from, headers, 206)(request, ...others)
  }
  const cases = {
    binary: { routes: one([200, bytes, { "content-type": "text/plain; charset=utf-16" }]), gives: done() },
    gzip: coded("gzip", zlib.gzipSync),
    deflate: coded("deflate", zlib.deflateSync),
    rawDeflate: coded("deflate", zlib.deflateRawSync),
    brotli: coded("br", zlib.brotliCompressSync),
    twice: coded("gzip, br", (bytes) => zlib.brotliCompressSync(zlib.gzipSync(bytes))),
    halfGzip: {
      routes: one([200, zlib.gzipSync(bytes).subarray(0, 500), { "content-encoding": "gzip" }], whole),
      gives: done(),
      takes: "submit poll file file",
    },
    ranged: { routes: one(first, rest(bytes, etag)), gives: done(), takes: "submit poll file file" },
    trickling: { routes: one(first, trickle), gives: done(), takes: "submit poll file file file file file" },
    ignoresRange: { routes: one(first, whole), gives: done() },
    refusesRange: { routes: one(first, [416], whole), gives: done() },
    wrongRange: { routes: one(first, [206, bytes.subarray(300), rangeOf(300, bytes)], whole), gives: done() },
    changed: { routes: one(cutShort("old bytes", 1000, etag), rest(bytes, { etag: '"v2"' }), whole), gives: done() },
    noValidator: { routes: one(cutShort("old bytes", 1000), byRange), gives: done() },
    weakValidator: { routes: one(cutShort("old bytes", 1000, { etag: 'W/"v"' }), byRange), gives: done() },
    justWritten: { routes: one(cutShort("old bytes", 1000, { date, "last-modified": date }), byRange), gives: done() },
    unaskedPart: {
      routes: one([206, bytes.subarray(0, 400), { ...etag, "content-range": "bytes 0-399/1000" }], byRange),
      gives: done(),
    },
    prepared: { routes: one(...Array(6).fill([202, "being prepared"]), whole), gives: done() },
    unknownCoding: { routes: one([200, bytes, { "content-encoding": "zstd" }]), gives: failed('"zstd"', "download") },
    noRanges: { routes: one(cutShort("old", 1000, { "accept-ranges": "none" }), whole), gives: done() },
    redirected: { routes: { ...one([302, "", { location: "at" }]), at: [first, rest(bytes, etag)] }, gives: done() },
    throttled: { routes: one([429, "", { "retry-after": "0" }], [500], whole), gives: done() },
    expired: {
      routes: { ...finished({ link: "old?sig=1" }, { link: "new?sig=2" }), old: [[403]], new: [whole] },
      gives: done(),
      takes: "submit poll old poll new",
    },
    empty: { routes: one([200, ""]), gives: done() },
    alwaysShort: { routes: one(cutShort("part", 1000)), gives: failed("lost its connection", "download") },
    alwaysExpired: {
      routes: { ...finished({ link: "file?signature=0123456789abcdef" }), file: [[403, "bad 0123456789abcdef"]] },
      gives: failed("403", "download"),
      takes: "submit poll file poll file",
    },
    noLink: { routes: finished({}), gives: failed("{{ body.link }} has no value", "download") },
    notHttp: { routes: finished({ link: "data:,words" }), gives: failed("not an HTTP URL") },
  }
  // So many failures at once would look like an outage, and bring control requests.
  const retry = { attempts: 3, outage: "0s" }
  const run = await runCases(cases, { poll, retry, download: { url: "{{ body.link }}", to: "{{ key }}" } })

  const good = Object.keys(cases).filter((name) => cases[name].gives.state === "done")
  for (const name of good) expect.soft(saved(run, name).equals(name === "empty" ? Buffer.of() : bytes), name).toBe(true)
  expect(
    listing(run, "out/files")
      .map(({ name }) => name)
      .sort(),
  ).toEqual(good.sort())
  expect(listing(run, "out/.unfinished")).toEqual([])
  expect(run.seen("ranged", "file")[1].headers).toMatchObject({ range: "bytes=400-", "if-range": '"v1"' })
  expect(run.seen("noRanges", "file")[1].headers.range).toBeUndefined()
  expect(run.stdout + run.stderr).not.toContain("0123456789abcdef")
})

it("sends a download's own Accept-Encoding and Range", async () => {
  const part = [206, zlib.gzipSync("ab"), { "content-encoding": "gzip", "content-range": "bytes 5-26/1000" }]
  const headers = { "accept-encoding": "gzip", range: "bytes=5-26" }
  const download = { url: "{{ body.link }}", headers, to: "a" }
  const run = await runCases({ a: { routes: one(part), gives: done() } }, { poll, download })
  expect([run.seen("a", "file")[0].headers, run.read("out/files/a")]).toMatchObject([headers, "ab"])
})

it("does not follow the 303 of a cancel", async () => {
  const api = await vendor({
    takes: () => Infinity,
    before: ({ path, step }, { reply }) =>
      path === "/hangs" || (step === "cancel" && reply(303, "", { location: "/hangs" })),
  })
  const space = batch(
    jobFor(api, { poll: { deadline: "1s" }, cancel: { method: "DELETE", url: "/jobs/{{ id }}" } }),
    rows(1),
  )
  await space.run(1)
  expect([space.results()[0], api.log.at(-1).step]).toMatchObject([failed("and was cancelled"), "cancel"])
})

it("goes on by Range after a kill, under a new link", async () => {
  const large = randomBytes(1_000_000)
  const api = await Real.vendor({
    before: (request, { job, reply, response }) => {
      if (request.step === "poll") return reply(200, { status: "done", link: `/files/0?signature=${job.polls}` })
      if (request.step !== "download") return false
      if (request.headers.range) return rest(large, etag)(request, reply)
      response.writeHead(200, { "content-length": large.length, ...etag }).write(large.subarray(0, 600_000))
      return true
    },
  })
  const space = Real.batch(jobFor(api), rows(1))
  const { child, ended } = space.startRun()
  const sizes = () =>
    listing(space, "out/.unfinished").map(({ name, parentPath }) => fs.statSync(`${parentPath}/${name}`).size)
  await Real.until(() => sizes().includes(600_000) && sizes().filter(Boolean).length === 2)
  child.kill("SIGKILL")
  await ended
  expect(listing(space, "out/files")).toEqual([])
  await space.run(0)

  expect(saved(space, "k0.txt").equals(large)).toBe(true)
  expect(api.log.at(-1)).toMatchObject({ url: "/files/0?signature=2", headers: { range: "bytes=600000-" } })
  expect([api.count("submit"), api.count("download")]).toEqual([1, 2])
  expect(listing(space, "out/.unfinished")).toEqual([])
})

it("joins pages into a file, and refuses a loop", async () => {
  const page = (body, next, type = "text/csv") => [[200, body, { "content-type": type, ...(next && { link: next }) }]]
  const to = (target) => `<${target}>; rel="next"`
  const pages = (routes) => ({ submit: [[200, {}]], ...routes })
  const run = await runCases(
    {
      three: {
        routes: pages({
          1: page("h\na\n", `<1>; rel=first, <2?ids=a,b>; title="x, y"; rel="last NEXT"`),
          2: [[500], ...page("h\nb", to("deeper/3"))],
          "deeper/3": page("h\nc\n", "<../2>; rel=prev"),
        }),
        gives: done(),
        takes: "submit 1 2 2 deeper/3",
      },
      windows: { routes: pages({ 1: page('"h\r\nh"\r\na\r\n', to(2)), 2: page('"h\r\nh"\r\nb\r\n') }), gives: done() },
      blanks: {
        routes: pages({ 1: page("", to(2)), 2: page("h\na\n", to(3)), 3: page("h", to(4)), 4: page("h\nb\n") }),
        gives: done(),
      },
      loop: {
        routes: pages({ 1: page("h\n", to(2)), 2: page("h\n", to(3)), 3: page("h\n", to(2)) }),
        gives: failed("loop"),
      },
      self: { routes: pages({ 1: page("h\n", to("1?size=2#more")) }), gives: failed("loop"), takes: "submit 1" },
      broken: { routes: pages({ 1: page("h\na\n", to(2)), 2: [[422]] }), gives: failed("422", "download") },
    },
    {
      download: {
        url: "/{{ key }}/1",
        query: { size: 2 },
        next: '$link("next")',
        dropHeader: true,
        to: "{{ key }}.csv",
      },
    },
  )
  expect(run.read("out/files/three.csv")).toBe("h\na\nb\nc\n")
  expect(run.seen("three").at(2).url).toBe("/three/2?ids=a,b")
  expect(run.read("out/files/windows.csv")).toBe('"h\r\nh"\r\na\r\nb\r\n')
  expect(run.read("out/files/blanks.csv")).toBe("h\na\nb\n")
  expect(listing(run, "out/files")).toHaveLength(3)
  expect(listing(run, "out/.unfinished")).toEqual([])
})

it("runs a list of downloads, each of which sees the last that was read", async () => {
  const stored = zlib.gzipSync("stored")
  const gzip = [200, stored, { "content-encoding": "gzip" }]
  const routes = {
    submit: [[200, {}]],
    archive: [[200, stored, { ...gzip[2], link: "<archive2>; rel=next" }]],
    archive2: [gzip],
    list: [[200, { names: ["x", "y"], next: "list2" }]],
    list2: [[200, { names: ["z"], next: null }]],
    ...Object.fromEntries(["x", "y", "z"].map((name) => [name, [[200, { name }]]])),
    single: [gzip],
  }
  const files = ["files/a.gz", "files/a.tgz"]
  const run = await runCases(
    { a: { routes, gives: { ...done(["x", "y", "z"]), files } } },
    {
      download: [
        { url: "/a/archive", next: '$link("next")', to: "a.gz" },
        { url: "/a/list", next: "body.next" },
        { url: "/a/{{ each }}", each: "body.names" },
        { url: "/a/single", to: "a.tgz" },
      ],
      result: "body.name",
    },
  )
  expect(saved(run, "a.tgz")).toEqual(stored)
  expect(saved(run, "a.gz")).toEqual(Buffer.concat([stored, stored]))
})

const each = { each: "body.files", url: "{{ each.url }}", to: "{{ key }}/{{ each.name }}" }
const file = (name, url = name) => ({ name, url })

it("downloads none, one or several files, and gives each a name of its own", async () => {
  const echo = [({ url }, reply) => reply(200, url)]
  const run = await runCases(
    {
      none: { routes: finished({ files: [] }), gives: done(), takes: "submit poll" },
      absent: { routes: finished({}), gives: done(), takes: "submit poll" },
      one: { routes: { ...finished({ files: [file("a")] }), a: echo }, gives: { ...done(), files: ["files/one/a"] } },
      alike: {
        routes: { ...finished({ files: ["a", "a", "A", "../a"].map((name, n) => file(name, `f?${n}`)) }), f: echo },
        gives: done(),
      },
      renewed: {
        routes: {
          ...finished({ files: [file("a"), file("b", "old")] }, { files: [file("a"), file("b")] }),
          a: echo,
          b: echo,
          old: [[410]],
        },
        gives: done(),
      },
    },
    { poll, download: each },
  )
  const { files } = run.results().find(({ key }) => key === "alike")
  expect(files.map((name) => run.read(`out/${name}`))).toEqual([0, 1, 2, 3].map((n) => `/alike/f?${n}`))
  expect(new Set(files.map((name) => name.toLowerCase())).size).toBe(4)
  expect(run.seen("renewed", "a")).toHaveLength(1)
})

it("skips the finished ones of two thousand files after a kill, and after a failure", async () => {
  const files = Array.from({ length: 2000 }, (_, n) => file(`${n}.txt`, `/files/${n}`))
  let phase = "first"
  const api = await vendor({
    before: (request, { reply }) => {
      if (request.step === "poll") return reply(200, { status: "done", files })
      if (request.step !== "download") return false
      const n = Number(request.path.slice(7))
      request.phase = phase
      if (phase === "first" && n >= 500) return true
      if (n % 100 === 0 && api.log.filter(({ path }) => path === request.path).length === 1)
        return reply(429, "", { "retry-after-ms": "5" })
      return reply(phase === "second" && n === 1234 ? 422 : 200, `file ${n}`)
    },
  })
  const asked = (phase) => api.log.filter((request) => request.phase === phase).map(({ path }) => Number(path.slice(7)))
  const space = batch(jobFor(api, { download: each, limits: { requests: 32 } }), rows(1))
  const { child, ended } = space.startRun()
  await until(() => asked("first").filter((n) => n >= 500).length >= 32)
  child.kill("SIGKILL")
  await ended
  phase = "second"
  await space.run(1)
  phase = "third"
  await space.run(0, "--retry-failed")

  expect(Math.min(...asked("second"))).toBe(500)
  expect(asked("third")).toEqual([1234])
  expect(api.count("submit")).toBe(1)
  expect(space.results()[0].files.map((name) => space.read(`out/${name}`))).toEqual(files.map((_, n) => `file ${n}`))
})

it("renews a token that expires among many files once, with no new submit", async () => {
  const files = Array.from({ length: 40 }, (_, n) => file(`${n}.txt`, `/files/${n}`))
  let issued = 0
  let served = 0
  const api = await vendor({
    before: ({ headers, path, step }, { reply }) => {
      if (path === "/token") return reply(200, `token-${++issued}`)
      if (served >= 10 && headers.authorization === "token-1") return reply(401)
      if (step === "poll") return reply(200, { status: "done", files })
      return step === "download" && reply(200, `file ${served++}`)
    },
  })
  const changes = { shared: { token: { url: "/token" } }, headers: { Authorization: "{{ token }}" }, download: each }
  await batch(jobFor(api, changes), rows(1)).run(0)
  expect([issued, served, api.count("submit")]).toEqual([2, 40, 1])
})
