import { gzipSync } from "node:zlib"
import { describe, expect, it } from "vitest"
import { answered, answers, jsonl, linesIn, scene } from "./service.js"

/** Three rows in one job, whose download is answered by `give(lines, reply, try, request)`. */
const downloading = async (give, changes = {}, files = {}) => {
  let tries = 0
  const before = (request, { job, reply }) => request.step === "download" && give(job.lines, reply, ++tries, request)
  return scene(3, changes, { before }, files)
}

const table = (lines, delimiter = ",", end = "\n") => lines.map(({ id, text }) => id + delimiter + text + end).join("")

describe("lines are read from", () => {
  it.each([
    ["JSON Lines without a last line break", (lines) => jsonl(lines).trimEnd()],
    [
      "JSON Lines with a mark, blank lines and carriage returns",
      (lines) => `\ufeff\r\n${jsonl(lines).replaceAll("\n", "\r\n\r\n")}`,
    ],
    ["gzip", (lines) => gzipSync(jsonl(lines))],
    ["UTF-16", (lines) => Buffer.from(`\ufeff${jsonl(lines)}`, "utf16le")],
    ["a JSON list", (lines) => JSON.stringify(lines, null, 1)],
    ["other JSON", (lines) => ({ data: { lines } }), { lines: "body.data.lines" }],
    ["CSV", (lines) => `id,"text"\r\n${table(lines, ",", "\r\n")}`],
    ["TSV", (lines) => `id\ttext\n${table(lines, "\t")}`],
    ["a table without a header", (lines) => table(lines), { columns: ["id", "text", "more"] }],
  ])("%s", async (_, write, split = {}) => {
    const space = await downloading((lines, reply) => reply(200, write(lines)), { split })
    const { stderr } = await space.run(0)
    expect([space.outcomes(), space.api.of("download").length]).toEqual([answers(3), 1])
    expect(stderr).not.toContain("In the result")
  })

  it.each([
    ["JSON", (line) => ({ lines: [line] }), { lines: "body.lines" }],
    ["a table that repeats its header", (line) => `id,text\n${table([line])}`, {}],
    ["a table that does not", (line, page) => (page === 0 ? "id,text\n" : "") + table([line]), {}],
  ])("pages of %s", async (_, write, split) => {
    const give = (lines, reply, _, { query }) => {
      const page = Number(query.get("page"))
      return reply(200, write(lines[page], page), page < 2 ? { next: `?page=${page + 1}` } : {})
    }
    const space = await downloading(give, { split, download: { next: '$header("next")' } })
    expect((await space.run(0)).stderr).not.toContain("In the result")
    expect(space.outcomes()).toEqual(answers(3))
  })

  it("every download without to, while the last poll stays in scope", async () => {
    const download = [0, 1, 2].map((part) => ({
      url: `{{ body.link }}?part=${part}`,
      to: part === 1 ? "{{ key }}.log" : undefined,
    }))
    const give = (lines, reply, _, { query }) =>
      reply(200, [jsonl(lines.slice(0, 1)), "log", jsonl(lines.slice(1))][query.get("part")])
    const space = await downloading(give, { download, result: 'line.text & " " & body.status & " " & item.id' })
    await space.run(0)
    expect(space.results()[2]).toMatchObject({ result: "re: q2 done k2", files: ["files/pack-1.log"] })
    expect(space.read("out/files/pack-1.log")).toBe("log")
  })

  it("the last poll, by their order", async () => {
    const before = ({ step }, { job, reply }) =>
      step === "poll" && reply(200, { status: "done", all: job.rows.map(({ q }) => (q === "q1" ? null : `re: ${q}`)) })
    const split = { id: "index", lines: "body.all", again: undefined, failed: "line = null", error: '"nothing"' }
    const space = await scene(3, { download: null, split, result: null }, { before })
    await space.run(1)
    expect(space.outcomes()).toEqual(["re: q0", "nothing", "re: q2"])
  })
})

it("gives a row all its lines with many, by an id of its own", async () => {
  const answer = ({ q }) => (q === "q1" ? [1, 2] : [3]).map((to) => ({ from: q, to }))
  const pack = { row: { q: "{{ item.q }}" }, id: "item.q" }
  const space = await scene(
    "id,q\na,q0\nb,q1\nc,q0\n",
    { pack, split: { id: "line.from", many: true }, result: "[line.to]" },
    { answer },
  )
  await space.run(0)
  expect(space.outcomes()[1]).toEqual([2, 1])
  expect(space.states()).toEqual(["done", "done", "done"])
})

it("applies transform and follow to each row", async () => {
  const files = { "shape.mjs": "export default (result, item) => `${item.id} ${result}`" }
  const follow = 'item.q = "q1" ? { "id": "more", "q": line.text }'
  const space = await scene(2, { transform: { script: "shape.mjs" }, follow }, {}, files)
  await space.run(0)
  expect(space.outcomes()).toEqual(["k0 re: q0", "k1 re: q1", "more re: re: q1"])
})

describe("a damaged line is reported with its place, and the others are kept", () => {
  it.each([
    [
      ([a, , c]) => `garbage\n${jsonl([a, { id: "stranger" }, c])}`,
      ["line 1 of /out/0 is not valid JSON", 'line 3 of /out/0 has the id "stranger"'],
    ],
    [
      ([a, b, c]) => `id,text\n${table([a])}${b.id},"open\n${c.id},"${c.text}"\n`,
      ["line 3 of /out/0 cannot be read: a quote opens on this line and is never closed"],
    ],
    [
      ([a, b, c]) => `id,text\n${table([a])}\n${b.id},x,y\n${table([c])}`,
      ["line 4 of /out/0 has more cells than there are columns"],
    ],
  ])("%#", async (write, warnings) => {
    const space = await downloading((lines, reply) => reply(200, write(lines)))
    const { stderr } = await space.run(1)
    for (const warning of warnings) expect(stderr).toContain(warning)
    expect(space.outcomes()).toEqual(answers(3).with(1, `its job gave no line for it: ${warnings[0]}`))
  })
})

describe("a file that is cut short", () => {
  it.each([
    ["JSON Lines", jsonl, {}, 3],
    ["JSON", (lines) => JSON.stringify({ lines }), { lines: "body.lines" }, 3],
    ["a quoted cell", (lines) => `id,text\n${lines.map(({ id, text }) => `${id},"${text}"\n`).join("")}`, {}, 3],
  ])("in %s is fetched again", async (_, write, split, tries) => {
    const space = await downloading(
      (lines, reply, n) => reply(200, write(lines).slice(0, n < tries ? -4 : undefined)),
      { split },
    )
    await space.run(0)
    expect([space.outcomes(), space.api.of("download").length]).toEqual([answers(3), tries])
  })

  it.each([[[0]], [[1, 2]], [[2, 1]]])("between two lines, after %j of them, is fetched again", async (cuts) => {
    const space = await downloading((lines, reply, n) => reply(200, jsonl(lines.slice(0, cuts[n - 1]))))
    await space.run(0)
    expect([space.outcomes(), space.api.jobs.length]).toEqual([answers(3), 1])
  })

  it.each([200, 410])("is taken to lack a line if a second try, answered %i, brings no more", async (status) => {
    const space = await downloading((lines, reply, n) => reply(n === 1 ? 200 : status, jsonl(lines.slice(1))))
    await space.run(1)
    expect(space.outcomes()).toEqual(answers(3).with(2, "its job gave no line for it"))
  })

  it("in a table's last cell is taken only when two tries agree", async () => {
    const space = await downloading((lines, reply, n) =>
      reply(200, `id,text\n${table(lines)}`.slice(0, n === 1 ? -3 : -1)),
    )
    await space.run(0)
    expect([space.outcomes(), space.api.of("download").length]).toEqual([answers(3), 3])
  })

  it("in the same way at every try has a damaged line", async () => {
    const space = await downloading((lines, reply) => reply(200, jsonl(lines).slice(0, -4)), { retry: { attempts: 3 } })
    await space.run(1)
    expect(space.outcomes()).toEqual(answers(3).with(0, "its job gave no line for it: line 3 of /out/0 is cut off"))
    expect(space.api.of("download")).toHaveLength(3)
  })

  it("in other ways keeps its job, so that a retry pays nothing", async () => {
    const space = await downloading((lines, reply, n) => n <= 3 && reply(200, jsonl(lines).slice(0, -3 - n)), {
      retry: { attempts: 3 },
    })
    await space.run(1)
    expect(space.outcomes()).toEqual(Array(3).fill("/out/0 was cut short in each of 3 tries"))
    await space.run(0, "--retry-failed")
    expect([space.outcomes(), space.api.jobs.length]).toEqual([answers(3), 1])
  })
})

describe("a job that has failed", () => {
  const expiring = (status, download) =>
    scene(
      3,
      { retry: { attempts: 2, outage: "0s" } },
      {
        before: ({ step }, { job, reply }) =>
          job?.id === "0" && (step === "poll" ? reply(200, { status: "expired", ...status }) : download(job, reply)),
      },
    )
  const none = "its job gave no line for it: expired"

  it("keeps the lines that it finished, and only the other rows go out again", async () => {
    const space = await expiring({ link: "/out/0" }, ({ lines }, reply) => reply(200, jsonl(lines.slice(2))))
    await space.run(1)
    expect(space.outcomes()).toEqual(["re: q0", none, none])
    await space.run(0, "--retry-failed")
    expect([space.outcomes(), space.api.sent()]).toEqual([answers(3), ["q0 q1 q2", "q1 q2"]])
  })

  it.each([{ link: null }, { link: "/out/0" }])(
    "fails its rows in its own words if it has no file: %j",
    async (status) => {
      const space = await expiring(status, (_, reply) => reply(404))
      await space.run(1)
      expect(space.outcomes()).toEqual([none, none, none])
    },
  )

  it("is kept while its file cannot be fetched", async () => {
    let isDown = true
    const space = await expiring({ link: "/out/0" }, (_, reply) => isDown && reply(500))
    await space.run(1)
    isDown = false
    await space.run(0, "--retry-failed")
    expect([space.outcomes(), space.api.jobs.length]).toEqual([answers(3), 1])
  })
})

it("keeps a job whose lines the job file cannot find, says how to, and reads it again for nothing", async () => {
  const space = await downloading((lines, reply) => reply(200, { results: lines }))
  expect((await space.run(1)).stderr).toContain("write split.lines: body.results")
  space.edit({ split: { lines: "body.results" } })
  await space.run(0, "--retry-failed")
  expect([space.outcomes(), space.api.jobs.length]).toEqual([answers(3), 1])
})

it("keeps a finished job in which no line is found", async () => {
  const space = await downloading((lines, reply) => reply(200, { results: lines }), { split: { lines: "body.data" } })
  expect((await space.run(1)).stderr).toContain("the job has finished, but no line was found")
  space.edit({ split: { lines: "body.results" } })
  await space.run(0, "--retry-failed")
  expect([space.outcomes(), space.api.jobs.length]).toEqual([answers(3), 1])
})

it("gives up a job whose file is gone only when one of its rows is named, with --retry-unsure alone", async () => {
  const space = await scene(3, {}, { before: ({ path }, { reply }) => path === "/out/0" && reply(410) })
  await space.run(1)
  await space.run(1, "--retry-unsure")
  await space.run(1, "--only", "k0", "--retry-failed", "--retry-unsure")
  expect(space.api.jobs).toHaveLength(1)
  await space.run(1, "--only", "k0", "--retry-unsure")
  await space.run(0)
  expect([space.outcomes(), space.api.sent()]).toEqual([answers(3), ["q0 q1 q2", "q0", "q1 q2"]])
})

it("goes by rows where a pack is kept for one whose result cannot be made", async () => {
  const space = await scene(3, { result: 'item.q = "q1" ? $number("x") : "old"' })
  await space.run(1)
  space.edit({ result: "line.text" })
  await space.run(1, "--refetch")
  expect(space.outcomes()).toEqual(answers(3).with(1, expect.stringContaining("cannot be evaluated")))
  expect((await space.run(1, "--only", "k0", "--retry-unsure")).stderr).not.toContain("Submitting again")
  expect((await space.run(0, "--only", "k1", "--retry-unsure")).stderr).toContain("Submitting again 1 item")
  expect([space.outcomes(), space.api.sent()]).toEqual([answers(3), ["q0 q1 q2", "q1"]])
})

it("warns of a result without a value, and applies a corrected one with --refetch", async () => {
  const space = await scene(4, { result: "line.txt" }, { answer: answered })
  expect((await space.run(0)).stderr).toMatch(/result \(`line.txt`\) has no value.*"text":"re: q/)
  space.edit({ result: "line.text" })
  await space.run(0, "--refetch")
  expect([space.outcomes(), space.api.jobs.length]).toEqual([answers(4), 2])
})

it("gives large packs their answers in turn, and in the rows' order, also after one of them could not be read", async () => {
  const before = ({ step }, { job, reply }) => step === "download" && job.id === "0" && reply(200, '{"id":"other"}\n')
  const space = await scene(1503, { pack: { rows: 501 } }, { before })
  const { stdout } = await space.run(1)
  const [lost, ...read] = space.api.jobs.map(({ rows }) => rows.map(({ q }) => `re: ${q}`))
  const printed = linesIn({ text: stdout }).flatMap(({ result }) => result ?? [])
  expect([read.flat(), read.toReversed().flat()]).toContainEqual(printed)
  expect(space.outcomes().filter((outcome) => outcome.includes("answers a row"))).toHaveLength(lost.length)
})
