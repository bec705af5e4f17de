import { describe, expect, it } from "vitest"
import { plainLine } from "../../src/cli/terminal/display.js"
import * as Plain from "../support/virtual.js"
import { answers, jobFor, scene } from "./service.js"

const check = ["check", "job.yaml", "items.csv"]
const plan = ["plan", "job.yaml", "items.csv", "--takes", "1m"]

it("check shows the first pack, what all would cost, and the rows that fit none", async () => {
  const items = `${Plain.rows(9)}big,${"x".repeat(20)}\n`
  const space = await scene(items, {
    pack: { rows: 5 },
    cost: "$length(item.q)",
    limits: { costWaiting: 19, costTotal: 15 },
  })
  const { stdout } = await space.bide(0, check)
  expect(stdout).toContain(
    [
      "The items go in 2 packs.",
      "They cost 18 in all, so a run would stop at limits.costTotal (15), and leave the rest queued.",
      "1 item would fail without being sent. It is on line 11: its cost of 20 is more than costWaiting (19) allows at once.",
      "Nothing was sent. A run would begin like this, with a pack of 5 rows:",
    ].join("\n"),
  )
  expect(stdout).toMatch(/application\/jsonl\n\n(\{"id":"r\w+-00000(\d)","q":"q\2"\}\n){3}‹78 more bytes›/)
  expect(space.api.log).toEqual([])
})

it("check hides a secret in a row, and needs no items", async () => {
  const job = jobFor(
    { url: "http://127.0.0.1:1" },
    { pack: { row: { id: "{{ rowId }}", q: "{{ item.q }}", k: "{{ env.KEY }}" } } },
  )
  const space = Plain.batch(job, Plain.rows(2), {}, { KEY: "a-long-secret-key" })
  const { stdout } = await space.bide(0, check)
  expect(stdout).toContain('"q":"q1"')
  expect(stdout).not.toContain("a-long-secret-key")
  expect((await space.bide(0, check.slice(0, 2))).stdout).toContain("Its items need id and q")
})

it("plan counts packs and cost, and knows a cost limit that binds", async () => {
  const space = await scene(100, {
    pack: { rows: 30 },
    cost: 0.1,
    limits: { costRate: "2.5/h" },
    poll: { every: "10s" },
  })
  const planned = JSON.parse((await space.bide(0, [...plan, "--json"])).stdout)
  expect(planned).toMatchObject({ items: 100, packs: 4, cost: 10, binding: "costRate", requests: { submit: 4 } })
  expect(Math.floor(planned.seconds / 3600)).toBe(3)
  expect((await space.bide(0, plan)).stdout).toContain("The items go in 4 packs.\nThey cost 10 in all.\n")
})

it("stops at costTotal over all runs, shows what was spent, and goes on when the limit is raised", async () => {
  const space = await scene(8, { cost: 2, limits: { costTotal: 9 } })
  for (let run = 0; run < 2; run++) {
    const { stderr } = await space.run(1)
    expect(stderr).toContain("Spent so far: 8 of 9.")
    expect(stderr).toContain("left the rest queued: the next job would take the batch past costTotal (9)")
    expect(space.outcomes()).toEqual([...answers(4), ...Array(4).fill("queued")])
  }
  const accounts = "The items went out in 2 jobs (2 finished).\nSpent so far: 8."
  expect((await space.bide(0, ["status"])).stdout).toContain(accounts)
  expect(JSON.parse((await space.bide(0, ["status", "--json"])).stdout)).toMatchObject({
    packs: { done: 2 },
    spent: { total: 8 },
  })
  await space.bide(0, ["report"])
  expect(space.read("out/report.html")).toContain(JSON.stringify(accounts.split("\n")))
  space.edit({ limits: { costTotal: 16 } })
  await space.run(0)
  expect(space.api.sent().join(" ")).toBe("q0 q1 q2 q3 q4 q5 q6 q7")
})

it("counts the rows that were sent before there was a cost at what they cost now", async () => {
  const space = await scene(6)
  await space.run(1, "--limit", "3")
  space.edit({ cost: 100, limits: { costTotal: 400 } })
  expect((await space.run(1)).stderr).toContain("Spent so far: 400 of 400.")
  expect(space.api.sent()).toEqual(["q0 q1 q2", "q3"])
})

it("keeps to cost limits without packs, with the cost in a column", async () => {
  const api = await Plain.vendor()
  const job = Plain.jobFor(api, { cost: "item.price", limits: { costRate: "1.5/min", costTotal: 3 } })
  const space = Plain.batch(job, "id,q,price\na,a,1.5\nb,b,much\nc,c,1.25\nd,d,0.5\n")
  await space.run(1)
  expect(space.states()).toEqual(["done", "failed", "done", "queued"])
  expect(space.results()[1].error.message).toBe('its cost (`item.price`) must be a number, and is "much"')
  expect(api.jobs[1].at - api.jobs[0].at).toBeGreaterThanOrEqual(60_000)
})

it("progress shows rows, jobs and spending, and holds limits.jobs against the jobs", () => {
  const none = { queued: 0, submitting: 0, waiting: 0, done: 0, failed: 0, unsure: 0, cancelled: 0 }
  const snapshot = {
    counts: { ...none, done: 100, waiting: 200, queued: 50 },
    packs: { ...none, done: 1, waiting: 2 },
    spent: { total: 1500, waiting: 0 },
    costTotal: 2000,
    traffic: { pausedFor: 0 },
    pace: 0,
    jobs: 3,
  }
  expect(plainLine(snapshot)).toBe(
    "100 done, 200 waiting, 50 queued; 3 jobs (1 finished, 2 waiting); spent 1,500 of 2,000; 0 requests/s",
  )
  expect(plainLine({ ...snapshot, jobs: 2 })).toContain("held by limits.jobs (2)")
})

describe("a changed job file", () => {
  it("may not stop packing while a pack has a job", async () => {
    const space = await scene(2, {}, { before: ({ step }, { reply }) => step === "download" && reply(418) })
    await space.run(1)
    space.write("job.yaml", Plain.jobFor(space.api, { cancel: { url: "/stop" } }))
    for (const args of [
      ["run", "job.yaml", "items.csv", "--retry-failed"],
      ["cancel", "job.yaml"],
    ])
      expect((await space.bide(2, args)).stderr).toContain('job.yaml: the item "k0" has its job in a pack')
    expect(space.api.jobs).toHaveLength(1)
  })

  it("is warned of if its rows differ, and refused if its key does", async () => {
    const space = await scene(2)
    await space.run(0)
    space.edit({ pack: { rows: 1 } })
    expect((await space.run(0)).stderr).toContain("pack changed since this batch was begun")
    space.edit({ key: "item.q" })
    expect((await space.run(2)).stderr).toContain("key has changed since 2 items")
  })

  it("does not pay again for a column that pack.row leaves out", async () => {
    const space = await scene("q\na\n", { key: null })
    await space.run(0)
    space.write("items.csv", "q,note\na,seen\n")
    expect((await space.run(2)).stderr).toContain('only in "note", which no request reads')
  })
})

it.each([
  [{ submit: { json: { q: "{{ item.q }}" } } }, "Put the item's columns in pack.row, and send rows"],
  [{ split: null }, "Add a split section"],
  [{ pack: null }, "split is for packs, and there is no pack"],
  [{ pack: null, split: null }, "add a pack section"],
  [{ prepare: { multipart: { n: "{{ $count(rows) }}" } } }, "neither prepare nor submit sends the pack's rows"],
  [{ pack: { row: undefined } }, "no row carries an id for split.id to find"],
  [{ pack: { id: "item.q" }, split: { id: "index" } }, "no line is found by an id here"],
  [{ pack: { row: { id: "{{ key }}" } } }, "use rowId in pack.row"],
  [{ pack: { row: { id: "{{ rowId }}", q: "{{ item.prompt }}" } } }, 'no column "prompt"'],
  [{ pack: { bytes: "lots" } }, "pack.bytes must be a size such as"],
  [{ pack: { rows: 2_000_000 } }, "pack.rows must be at most a million"],
  [{ split: { id: "index", many: true } }, "a row has one line"],
  [{ split: { lines: "body.x", columns: ["a"] } }, "split.columns does not go with split.lines"],
  [{ result: "rows[0]" }, "only a request can read the pack's rows"],
  [{ poll: { query: { x: "{{ body.x & rows[0].q }}" } } }, "cannot read both a reply and rows"],
  [{ submit: { capture: { id: "body.id", line: "body.line" } } }, 'the name "line" is taken'],
  [{ limits: { costTotal: -1 } }, "limits.costTotal must be a number from 0 up"],
  [{ limits: { costRate: 5 } }, "A rate needs its span of time"],
])("refuses %j", async (changes, words) => {
  const space = await scene(1, changes)
  expect((await space.bide(2, check)).stderr).toContain(words)
})
