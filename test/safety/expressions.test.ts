import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import jsonata from "jsonata"
import { describe, expect, it, onTestFinished, vi } from "vitest"
import { View } from "../../src/http/View.js"
import * as Expression from "../../src/job/language/Expression.js"
import * as Json from "../../src/text/Json.js"
import { tries } from "../support/tries.js"

const attempt = (source, item = {}, text = "") =>
  Expression.evaluate(Expression.parse(source), { names: [{ item }], view: new View({ text, headers: {} }) })

const valueOf = (...args) => Effect.runPromise(attempt(...args))
const refusalOf = async (...args) => (await Effect.runPromise(Effect.flip(attempt(...args)))).message

const doubled = (step) => `($f := function($v, $n) { $n = 0 ? $v : $f(${step}, $n - 1) }; $f("ab", 40))`

describe("an expression past a limit", () => {
  it.each([
    ["($f := function($n) { 1 + $f($n + 1) }; $f(0))", "calls nest deeper than the limit of 1,000"],
    ["[1..3000000]", "limit of 2,000,000"],
    ["[1..90000000]", "limit of 2,000,000"],
    [doubled("$v & $v"), "limit of 64,000,000 characters"],
    [doubled("$append($v, $v)"), "limit of 2,000,000"],
    [doubled('{ "a": $v, "b": $v }'), "limit of 5,000,000 values"],
    [`$string(${doubled('{ "a": $v, "b": $v }')})`, "limit of 5,000,000 values"],
    ['[1..1000].{ "a": [1..1900000] }', "limit of 128 MB"],
    ["[1..1000].$uppercase($$.item.large)", "limit of 128 MB"],
    ["$join([1..500].$$.item.large)", "limit of 64,000,000 characters"],
    ['$replace(item.large, "x", item.large)', "limit of 64,000,000 characters"],
  ])("is refused: %s", async (source, limit) => {
    expect(await refusalOf(source, { large: "x".repeat(1_000_000) })).toContain(limit)
  })

  it("is stopped by the processor time that it has used", async () => {
    let readings = 0
    const clock = vi.spyOn(process, "cpuUsage").mockImplementation(() => ({ user: readings++ * 1e6, system: 0 }))
    onTestFinished(() => clock.mockRestore())
    expect(await refusalOf("($f := function() { $f() }; $f())")).toContain("limit of 10 s")
    expect(readings).toBe(12)
  })

  it("is refused for a page that is too large, or nests without end", async () => {
    expect(await refusalOf('$css("p")', {}, "a".repeat(9_000_000))).toContain("limit of 8 MB")
    expect(await refusalOf('$css("a:first-child > b")', {}, `<?xml?><a><b>${"<c>".repeat(30_000)}`)).toMatch(/too deep/)
  })
})

describe("a decimal that a double does not hold", () => {
  const item = Json.parseExactly(`{ "id": 9007199254740993, "sum": 12345678901234567.89, "tenth": 0.10000000000000001,
    "a": 0.12345678901234567890123, "b": 0.12345678901234567890124, "one": 0.99999999999999999999 }`)

  it.each([
    ["[item.a, item.b]", "[0.12345678901234567890123,0.12345678901234567890124]"],
    ['item.sum ? [item.sum, item.id] : "none"', "[12345678901234567.89,9007199254740993]"],
    ["[item.sum = item.a, item.tenth = 0.1, $not(item.sum)]", "[false,true,false]"],
    ["[item.sum, item.id, 1 + 1]", "[12345678901234567.89,9007199254740993,2]"],
    ["[item.a, item.b, 1 + 1]", "[0.12345678901234568,0.12345678901234568,2]"],
    ["$round(item.one)", "1"],
    ["-item.tenth", "-0.1"],
  ])("is a number in %s, and lends its digits to no other", async (source, expected) => {
    expect(Json.stringify(await valueOf(source, item))).toBe(expected)
  })

  it("is true as a rule", () => expect(Expression.isTrue(item.sum)).toBe(true))
})

describe("large uses", () => {
  it("take a time in proportion to their size", async () => {
    const ids = Array.from({ length: 200_000 }, (_, n) => n % 150_000)
    expect(await valueOf("$count($distinct(item.ids))", { ids })).toBe(150_000)
    expect(await valueOf("$count($split(text, /\\s+/))", {}, "word ".repeat(100_000))).toBe(100_001)
    expect(await valueOf("[$length(text), $substring(text, -2)]", {}, "a😀".repeat(2e6))).toEqual([4e6, "a😀"])
  })

  it("get the answers that plain JSONata gives", async () => {
    const sources = [
      "$length(item.text)",
      "item.text.$length()",
      "$map([item.text], $length)",
      "$substring(item.text, item.from)",
      "$substring(item.text, item.from, item.count)",
      "$substring(?, item.from, 3)(item.text)",
      "$distinct(item.list)",
      "$distinct(item.list.a)",
      "$map(item.list, $string)",
      "item.from.$string()",
      '$join($split(item.text, /[ab]+/), "-")',
      '$replace(item.text, /(a|b)+ /, "<$1>")',
      '$replace(item.text, "a", "bb", 3)',
      "$match(item.text, /(b )+/).index",
    ]
    const text = FastCheck.array(FastCheck.constantFrom("a", "b", " ", "😀"), { minLength: 1001, maxLength: 1100 })
    const member = FastCheck.constantFrom(1, "1", true, null, { a: 1, b: 2 }, { b: 2, a: 1 }, { a: "1" }, [1])
    const item = FastCheck.record({
      text: text.map((characters) => characters.join("")),
      list: FastCheck.array(member, { minLength: 1001, maxLength: 1010 }),
      from: FastCheck.integer({ min: -1200, max: 1200 }),
      count: FastCheck.integer({ min: -5, max: 1200 }),
    })
    const agrees = async (item) => {
      for (const source of sources)
        expect(JSON.stringify(await valueOf(source, item)), source).toBe(
          JSON.stringify(await jsonata(source).evaluate({ item })),
        )
    }
    await FastCheck.assert(FastCheck.asyncProperty(item, agrees), { seed: 1, numRuns: tries(25), endOnFailure: true })
  })
})
