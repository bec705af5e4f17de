import Database from "libsql"
import { describe, expect, it } from "vitest"
import { workbook } from "../items/workbook.js"
import { batch, jobFor, vendor } from "../support/virtual.js"

const submitted = (api) => api.log.filter(({ step }) => step === "submit").map(({ text }) => text)

it("check shows what it understood, and a run warns once of what it leaves out", async () => {
  const api = await vendor()
  const sheet = [["Searches"], [], ["id", "q"], [1, "cats"], [2, "dogs"], [3, "owls"], [], ["Source: survey"]]
  const work = batch(jobFor(api), workbook({ May: sheet }))
  expect((await work.bide(0, ["check", "job.yaml", "items.csv"])).stdout).toContain(`
  Format    xlsx
  Sheet     May
  Header    line 3
  Columns   id and q
  Items     3
  Left out  line 1 (a title); line 8 (a note or footer)
  First     line 4: {"id":"1","q":"cats"}
  Last      line 6: {"id":"3","q":"owls"}
`)
  expect((await work.run(0, "--quiet")).stderr.match(/left out line 8/g)).toHaveLength(1)
  expect(submitted(api)).toHaveLength(3)
})

it("sends every digit of a decimal, and still computes with it", async () => {
  const api = await vendor()
  const json = { q: "{{ item.q }}", text: "{{ item.q }}!", big: "{{ item.q > 1 }}" }
  const work = batch(jobFor(api, { submit: { json } }), '{"id":0.10000000000000001,"q":12345678901234567.89}')
  await work.run(0)
  expect(submitted(api)).toEqual(['{"q":12345678901234567.89,"text":"12345678901234567.89!","big":true}'])
  expect(work.read("out/results.jsonl")).toContain('"key":"0.10000000000000001"')
  expect((await work.bide(0, ["export"])).stdout).toContain(",12345678901234567.89,")
})

it("gives only the refusal for a repeated key, also with --verbose", async () => {
  const work = batch(jobFor(await vendor()), "id,q\n1,a\n1,b\n")
  expect((await work.run(2, "--verbose")).stderr).toMatch(
    /^items.csv:3: this item's key "1" is repeated\nLine 2 [^\n]*\n$/,
  )
})

describe("a batch whose rows version 0.1 read in another way", () => {
  const codes = (...numbers) =>
    workbook({ one: [["id", "q"], ...numbers.map((number) => [{ number, format: '"INV-"0000' }, "a"])] })
  const whole = { key: null, submit: { json: { q: "{{ item }}" } } }

  /** Runs the items as that version read them, and takes away the mark that it does not leave. */
  const begun = async (changes, items, command = "run") => {
    const api = await vendor()
    const work = batch(jobFor(api, changes), items.map((item) => JSON.stringify(item)).join("\n"))
    await work.bide(0, [command, "job.yaml", "items.csv", "--format", "jsonl"])
    const ledger = new Database(work.at("out/ledger.db"))
    ledger.exec("DELETE FROM bide_notes WHERE name = 'reading'")
    ledger.close()
    return { api, work }
  }

  it.each([
    ["a code as the key", {}, [{ id: "42", q: "a" }], codes(42), []],
    ["a code, without a key", { key: null }, [{ id: "42", q: "a" }], codes(42), []],
    ["a first row that is an item", whole, [{ 1001: "1002" }], "1001\n1002\n", []],
    ["--no-header", whole, [{ cats: "dogs" }], "cats\ndogs\n", ["--no-header"]],
    ["columns in another order", {}, [{ id: "dogs", q: "2" }], "id,q\n1,cats\nq,id\ndogs,2\n", []],
    ["--quote none", { key: null }, [{ id: "1", q: "a\n2,b" }], 'id,q\n1,"a\n2,b"\n', ["--quote", "none"]],
    ["a long decimal", { key: null }, [{ id: 1, q: 0.1 }], '{"id":1,"q":0.10000000000000001}', []],
  ])("is not paid for again over %s", async (_, changes, before, content, flags) => {
    const { api, work } = await begun(changes, before)
    work.write("items.csv", content)
    expect((await work.run(2, ...flags)).stderr).toMatch(/items.csv:\d: 1 row would be paid for again.*--redo-changed/s)
    await work.bide(0, ["run", "job.yaml"])
    expect(submitted(api)).toHaveLength(1)
  })

  it("goes ahead once told, and then takes further rows", async () => {
    const { api, work } = await begun({}, [{ id: "42", q: "a" }])
    work.write("items.csv", codes(42))
    await work.run(0, "--redo-changed")
    work.write("items.csv", codes(42, 43))
    await work.run(0)
    expect(submitted(api)).toHaveLength(3)
  })

  it("carries on where rows are only left out, added or replaced", async () => {
    const { api, work } = await begun({ key: null }, [
      { id: "1", q: "a" },
      { id: "2", q: "b" },
      { id: "Source: survey", q: "" },
    ])
    work.write("items.csv", "id,q\n1,a\n3,c\nSource: survey,\n")
    await work.run(0)
    expect(submitted(api).slice(3)).toEqual(['{"q":"c"}'])
  })

  it("does not queue a row in both readings", async () => {
    const { api, work } = await begun({}, [{ id: "42", q: "a" }], "add")
    work.write("items.csv", codes(42))
    await work.bide(2, ["add", "job.yaml", "items.csv"])
    expect(submitted(api)).toEqual([])
  })
})
