import fs from "node:fs"
import { describe, expect, it } from "vitest"
import * as Real from "../support/real.js"
import { answered, answers, jobFor, linesIn, outcomes, scene, service } from "./service.js"

const leftIn = (space) =>
  fs
    .readdirSync(space.at("out"), { recursive: true, withFileTypes: true })
    .filter((one) => one.isFile() && one.parentPath.includes(".unfinished"))

it("puts rows in packs, and gives each its own line", async () => {
  let tries = 0
  const answer = (row) =>
    row.q === "q1"
      ? { id: row.id, code: "too long" }
      : row.q === "q2" && tries++ === 0
        ? { id: row.id, code: "later" }
        : answered(row)
  const space = await scene(6, {}, { answer })
  const { stderr } = await space.run(1)
  expect(space.outcomes()).toEqual(answers(6).with(1, "too long"))
  expect(space.api.sent().sort()).toEqual(["q0 q1 q2", "q2", "q3 q4 q5"])
  expect(stderr).toContain("The items went out in 3 jobs (3 finished).")
  expect(space.api.of("upload")[0].text).toContain('filename="rows.jsonl"')
  expect(leftIn(space)).toEqual([])
})

describe("a pack's rows", () => {
  const items = 'id,q\nk0,"a,""b"""\nk1,é\n'
  const sent = async (submit, pack = {}, rows = items, path = "items.csv") => {
    const changes = {
      pack: { row: { q: "{{ item.q }}" }, ...pack },
      prepare: null,
      download: null,
      split: null,
      result: null,
      poll: false,
    }
    const space = await scene(
      "",
      { ...changes, submit: { json: undefined, capture: undefined, ...submit } },
      { before: (_, { reply }) => reply(200, { ok: 1 }) },
      { [path]: rows },
    )
    await space.bide(0, ["run", "job.yaml", path])
    expect(space.outcomes()).toEqual([{ ok: 1 }, { ok: 1 }])
    const [request] = space.api.log
    expect(Number(request.headers["content-length"] ?? request.bytes.length)).toBe(request.bytes.length)
    return request
  }

  it.each([
    ["{{ $jsonl(rows) }}", "application/jsonl", '{"q":"a,\\"b\\""}\n{"q":"é"}\n'],
    ["{{ $csv(rows) }}", "text/csv", 'q\n"a,""b"""\né\n'],
    ["{{ $csv(rows, false) }}", "text/csv", '"a,""b"""\né\n'],
    ["{{ rows }}", "application/json", '[{"q":"a,\\"b\\""},{"q":"é"}]'],
    ['{{ $csv(rows.{ "n": $length(q) }) }}', "text/csv", "n\n5\n1\n"],
    ['{{ $join(rows.q, "|") }}', "text/plain; charset=utf-8", 'a,"b"|é'],
    ["n={{ $count(rows) }}\n{{ $csv(rows, false) }}", "text/plain; charset=utf-8", 'n=2\n"a,""b"""\né\n'],
  ])("go out as %s", async (body, type, text) => {
    const request = await sent({ body })
    expect([request.headers["content-type"], request.text]).toEqual([type, text])
  })

  it("go inside JSON, with their number, size and group", async () => {
    const json = {
      a: { all: "{{ rows }}", again: ["{{ rows }}"] },
      n: "{{ $count(rows) }}",
      size: "{{ $bytes($csv(rows)) }}",
      group: "{{ group }}",
    }
    const all = [{ q: 'a,"b"' }, { q: "é" }]
    expect(JSON.parse((await sent({ json }, { by: '"g"' })).text)).toEqual({
      a: { all, again: [all] },
      n: 2,
      size: 15,
      group: "g",
    })
  })

  it("are the items by default, and a table has the columns of all", async () => {
    const rows = '{"id":"k0"}\n{"n":12345678901234567890,"id":"k1"}\n'
    const { text } = await sent({ body: "{{ $csv(rows) }}" }, { row: undefined }, rows, "items.jsonl")
    expect(text).toBe("id,n\nk0,\nk1,12345678901234567890\n")
  })
})

it("keeps to pack.bytes and pack.by, and fails alone a row that is too large or cannot be made", async () => {
  const items = [
    ["a", "x"],
    ["b", "y"],
    ["c".repeat(90), "x"],
    ["d", "x"],
    [[1], "x"],
    ["e", "x"],
  ].map(([q, m], n) => ({ id: `k${n}`, q, m }))
  const space = await scene(
    "",
    { pack: { rows: 9, bytes: "80B", by: "item.m", row: { id: "{{ rowId }}", q: "{{ item.q ~> $trim }}" } } },
    {},
    { "items.json": items },
  )
  await space.bide(1, ["run", "job.yaml", "items.json"])
  expect(space.api.sent().sort()).toEqual(["a d", "b", "e"])
  expect(space.outcomes()).toEqual([
    "re: a",
    "re: b",
    "its row has 127 bytes, and a pack may have 80 bytes",
    "re: d",
    expect.stringContaining("cannot be evaluated"),
    "re: e",
  ])
})

it("sends the same bytes again when an upload fails", async () => {
  const space = await scene(
    2,
    {},
    { before: ({ step }, { reply }) => step === "upload" && space.api.log.length === 1 && reply(503) },
  )
  await space.run(0)
  const [first, second] = space.api.of("upload").map(linesIn)
  expect([first.length, second]).toEqual([2, first])
})

it("finds the job of a lost submit by its id and its number of rows", async () => {
  const before = ({ step }, { reply, response, start }) => {
    if (step === "submit") return (start(), response.destroy(), true)
    const data = space.api.jobs.map(({ id, request, rows }) => ({
      id,
      n: rows.length,
      ref: JSON.parse(request.text).ref,
    }))
    return step === "list" && reply(200, { data })
  }
  const find = { url: "/jobs", match: "body.data[ref = $$.submitId and n = $count($$.rows)]" }
  const space = await scene(5, { find, submit: { json: { file: "{{ file }}", ref: "{{ submitId }}" } } }, { before })
  await space.run(0)
  expect([space.outcomes(), space.api.jobs.length]).toEqual([answers(5), 2])
})

it("gives a job that is attached to one unsure row to its whole pack", async () => {
  const space = await scene(
    3,
    {},
    { before: ({ step }, { reply, start }) => step === "submit" && start() && reply(500) },
  )
  await space.run(1)
  expect(space.states()).toEqual(["unsure", "unsure", "unsure"])
  await space.bide(0, ["attach", "job.yaml", "k1", "id=0"])
  await space.run(0)
  expect([space.outcomes(), space.api.jobs.length]).toEqual([answers(3), 1])
})

it("pays for no row twice and leaves no file, when it is killed in an upload and in a download", async () => {
  const kills = new Set(["upload", "download"])
  let running
  const api = await service({
    on: Real.serve,
    before: ({ step }) => kills.delete(step) && running.child.kill("SIGKILL"),
  })
  const space = Real.batch(jobFor(api, { pack: { rows: 2000 }, limits: { jobs: 1 } }), Real.rows(3000))
  while (kills.size > 0) {
    await (running = space.startRun()).ended
    expect(leftIn(space)).toEqual([])
  }
  await space.run(0)
  expect([outcomes(space), api.jobs.map(({ rows }) => rows.length)]).toEqual([answers(3000), [2000, 1000]])
})
