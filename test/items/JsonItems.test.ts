import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import { type Piece, splitJson } from "../../src/items/json/splitJson.js"
import * as Json from "../../src/text/Json.js"
import { tries } from "../support/tries.js"
import { type Options, read, refusal } from "./harness.js"

const items = [
  { id: 1, q: 'a"]},\\' },
  { id: 2, q: ["é"] },
]
const lines = items.map((item) => JSON.stringify(item))

describe("the same items, saved in another way", () => {
  const forms: Record<string, string | Buffer> = {
    lines: lines.join("\n"),
    "lines with CRLF, a mark and gaps": `\ufeff${lines.join("\r\n\r\n")}\r\n`,
    "lines in UTF-16": Buffer.from(lines.join("\n"), "utf16le"),
    "lines with commas": `${lines.join(",\n")},\n`,
    "indented objects": items.map((item) => JSON.stringify(item, null, 2)).join("\n"),
    "an array": JSON.stringify(items),
    "an indented array": ` ${JSON.stringify(items, null, 2)}\n`,
    "an array with a last comma": `[\n${lines.join(",\n")},\n]`,
    "commas before closing brackets": lines.map((line) => line.replace(/}$/, ", }")).join("\n"),
    "lines among comments": `// it's "new" [\n${lines.join("\n# {\n")}\n/* end */`,
    "an array in a fence": `\`\`\`json\n${JSON.stringify(items)}\n\`\`\`\n`,
    "an array with comments": `# mine\n[\n${lines.join(", // one, ]\n")} // last\n]`,
    "names in capitals": lines.join("\n").replaceAll('"id"', '" ID"'),
  }
  for (const [form, content] of Object.entries(forms)) {
    it.effect(form, () =>
      Effect.forEach(["items.json", "items.JSONL", "items.csv", "items"], (name) =>
        Effect.map(read(name, content, { needs: ["id"] }), (found) => expect(found.items).toEqual(items)),
      ),
    )
  }
})

it.effect("makes item.value of what is not an object", () =>
  Effect.gen(function* () {
    const values = [[1], "a", 2, null].map((value) => ({ value }))
    expect((yield* read("items.jsonl", '[1]\n"a"\n2\nnull')).items).toEqual(values)
    expect((yield* read("items.json", '[[1],"a",2 ,null]')).items).toEqual(values)
    expect((yield* read("items.json", "[1,2]", { format: "jsonl" })).items).toEqual([{ value: [1, 2] }])
    expect((yield* read("items.json", "[ ]")).items).toEqual([])
  }),
)

it.effect("keeps every digit of a long integer", () =>
  Effect.map(read("items.jsonl", '{"id":12345678901234567891}\n-9007199254740993'), ({ items }) =>
    expect(items).toEqual([{ id: 12345678901234567891n }, { value: -9007199254740993n }]),
  ),
)

it.effect("keeps every digit of a long decimal, and leaves other numbers plain", () =>
  Effect.gen(function* () {
    const text = '{"a":12345678901234567.89,"b":[1e400,-1E-400],"c":0.30000000000000004,"d":"1e400","e":1.5e+300}'
    const [item] = (yield* read("items.jsonl", text)).items
    expect(Json.stringify(item)).toBe(text)
    expect([item!.c, item!.e]).toEqual([0.30000000000000004, 1.5e300])
  }),
)

describe("a data frame", () => {
  const rows = [
    { id: 1, q: "cats" },
    { id: 2, q: "dogs" },
  ]
  const forms = {
    "by column": { id: { 0: 1, 1: 2 }, q: { 0: "cats", 1: "dogs" } },
    "by column, with labels": { id: { a: 1, b: 2 }, q: { a: "cats", b: "dogs" } },
    "as lists": { id: [1, 2], q: ["cats", "dogs"] },
    "by index": { 0: rows[0], 1: rows[1] },
    split: { columns: ["id", "q"], index: [0, 1], data: rows.map(Object.values) },
    "with a schema": { schema: { fields: [] }, data: rows },
  }
  for (const [form, whole] of Object.entries(forms)) {
    it.effect(form, () =>
      Effect.gen(function* () {
        const text = JSON.stringify(whole)
        const warnings = [expect.stringContaining("--format jsonl")]
        for (const needs of [[], ["id", "q"]])
          expect(yield* read("i.json", text, { needs })).toMatchObject({ items: rows, warnings })
        expect((yield* read("i.json", text, { format: "jsonl" })).items).toEqual([whole])
        expect((yield* read("i.json", `${text}\n${text}`, { format: "json" })).items).toEqual([whole, whole])
      }),
    )
  }

  it.effect("is not seen in an item that merely has parts", () =>
    Effect.forEach([{ id: 1, q: ["a", "b"] }, { ids: [1, 2] }, { a: [1, 2], b: [1] }], (item) =>
      Effect.map(read("i.json", JSON.stringify(item)), ({ items }) => expect(items).toEqual([item])),
    ),
  )
})

it.effect("keeps a field named __proto__", () =>
  Effect.forEach(['{"__proto__":{"a":1},"n":1}', '{"__proto__":{"a":1},"n":12345678901234567891}'], (line) =>
    Effect.map(read("items.jsonl", line), ({ items }) => expect(Json.stringify(items[0])).toBe(line)),
  ),
)

it.effect("gives the line on which each item starts", () =>
  Effect.map(read("items.json", '[\n{\n"a": 1\n},\n\n2\n, 3]'), ({ lines }) => expect(lines).toEqual([2, 6, 7])),
)

it.effect("points out an object that wraps the items", () =>
  Effect.gen(function* () {
    const content = JSON.stringify({ data: items })
    expect((yield* read("items.json", content)).notes).toEqual([expect.stringContaining('its field "data"')])
    expect(yield* refusal("items.json", content, { needs: ["id"] })).toContain('If the items are in "data"')
  }),
)

describe("refuses", () => {
  const cases: Record<string, readonly [string, RegExp, Options?]> = {
    "a missing field": [
      '{"query":1}\n{"qeury":2}',
      /^i.json:2: this item has no field "query".*"qeury"\?/s,
      { needs: ["query"] },
    ],
    "an inherited field": ["{}", /no field "constructor"/, { needs: ["constructor"] }],
    "two fields that fit": ['{"Id":1,"ID":2}', /^i.json:1: the fields Id and ID could each be "id"/, { needs: ["id"] }],
    "an unclosed object": ['{"a":1}\n{"a":2\n{"a":3}\n', /^i.json:2: this is not valid JSON/],
    "an unclosed string": ['{"a":1}\n{"a":"2}\n{"a":3}\n', /^i.json:2: this is not valid JSON/],
    "a flaw inside an item": ['[\n{\n"a": 1,\n"b" 2\n}]', /^i.json:4: this is not valid JSON/],
    "two numbers on a line": ["1\n1,000\n", /^i.json:2: this is not valid JSON/],
    "a cut array": ['[{"a":1},\n{"a":2}', /^i.json:2: the file ends before its array does/],
    "a missing comma": ["[{}\n{}]", /^i.json:2: .*comma is missing/],
    "an empty element": ["[1,,2]", /^i.json:1: this is not valid JSON/],
    "a second array": ["[1]\n[2]", /^i.json:2: .*--format jsonl/s, { format: "json" }],
    "a comment of several lines": ["/* items\n*/{}", /^i.json:1: .*JSON has no comments/s],
    "a comment with an item after it": ["/* a */ {} /* b */\n{}", /^i.json:1: .*JSON has no comments/s],
    "a comma after no value": ['{"a":[,]}', /^i.json:1: this is not valid JSON/],
    NaN: ['{"a":NaN}', /^i.json:1: .*JSON has no NaN/s],
    "NaN in an item of several lines": ['[\n{\n"a": 1,\n"b": NaN\n}]', /^i.json:4: .*"b": NaN.*JSON has no NaN/s],
    "Python's None": ['[\n{\n"a": 1,\n"b":\nNone\n}]', /^i.json:5: this is not valid JSON/],
    "what is not JSON": ["id,q\n", /^i.json:1: .*--format/s],
    "deep nesting": [`{}\n${"[".repeat(100_000)}`, /^i.json:2: .*limit of 200 levels/],
    "an item of very many parts": [`[[${"{},".repeat(1_000_000)}{}]]`, /^i.json:1: .*1,000,000 arrays and objects/],
    "a long item": [`{}\n"${"x".repeat(2 ** 24)}"`, /^i.json:2: .*limit of 16 MB/],
  }
  for (const [what, [content, message, options]] of Object.entries(cases)) {
    it.effect(what, () => Effect.map(refusal("i.json", content, options), (text) => expect(text).toMatch(message)))
  }
})

it("finds every value, wherever the text is cut", () => {
  const values = FastCheck.array(FastCheck.jsonValue({ maxDepth: 3 }))
  const step = FastCheck.integer({ min: 1, max: 9 })
  const property = FastCheck.property(
    values,
    step,
    FastCheck.boolean(),
    FastCheck.nat(2),
    (values, step, isArray, indent) => {
      const write = (value: unknown) => JSON.stringify(value, null, indent)
      const text = isArray ? write(values) : values.map(write).join("\n")
      const found: Array<Piece> = []
      const sink = splitJson("t", isArray)((piece) => found.push(piece))
      for (let at = 0; at < text.length; at += step) sink.write(text.slice(at, at + step))
      sink.end()
      expect(write(found.map(({ text }) => JSON.parse(text)))).toBe(write(values))
    },
  )
  FastCheck.assert(property, { seed: 1, numRuns: tries(300) })
})

it.effect("passes over NaN only in a field that the job does not read", () =>
  Effect.gen(function* () {
    const content = '# from Python\n{"q":"NaN,}","x":[NaN,-Infinity]}\n'
    expect(yield* read("i.jsonl", content, { needs: ["q"] })).toMatchObject({
      items: [{ q: "NaN,}", x: [null, null] }],
      leftOut: ["line 1 (a comment or fence)"],
      warnings: [expect.stringContaining("line 1"), expect.stringMatching(/NaN .* line 2/)],
    })
    for (const options of [{ needs: ["q", "X"] }, { needs: ["q"], readsAll: true }])
      expect(yield* refusal("i.jsonl", content, options)).toMatch(/^i.jsonl:2: .*JSON has no NaN/s)
  }),
)
