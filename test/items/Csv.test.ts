import { describe, expect, it } from "@effect/vitest"
import { parse } from "csv-parse/sync"
import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import iconv from "iconv-lite"
import type { Cells } from "../../src/items/table/Cells.js"
import { splitCsv } from "../../src/items/csv/splitCsv.js"
import { tries } from "../support/tries.js"
import { type Options, read, refusal } from "./harness.js"

const clean = 'id,q,n\n007,"Zürich, CH",1e5\n8,café,2\n'
const items = [
  { id: "007", q: "Zürich, CH", n: "1e5" },
  { id: "8", q: "café", n: "2" },
]
const needs = ["id", "q"]

describe("the same rows, saved in another way", () => {
  const forms: Record<string, string | Buffer> = {
    clean,
    semicolons: "id;q;n\n007;Zürich, CH;1e5\n8;café;2\n",
    tabs: "id\tq\tn\n007\tZürich, CH\t1e5\n8\tcafé\t2\n",
    bars: "id|q|n\n007|Zürich, CH|1e5\n8|café|2",
    "a sep= line": "\ufeffsep=:\r\nid:q:n\n007:Zürich, CH:1e5\n8:café:2\n",
    "all in quotes": '"id","q","n"\n"007","Zürich, CH","1e5"\n"8","café" ,"2"\n',
    CRLF: clean.replaceAll("\n", "\r\n"),
    CR: clean.replaceAll("\n", "\r"),
    "CR CR LF": clean.replaceAll("\n", "\r\r\n"),
    "UTF-16": iconv.encode(clean, "utf-16le", { addBOM: true }),
    "UTF-16 without a mark": iconv.encode(clean, "utf-16be"),
    "Windows-1252": iconv.encode(clean, "windows-1252"),
    "empty rows": `\n,,\n${clean.replace("\n8", "\n \n,,\n8")},,,,,\n\x1a`,
    "a delimiter after each row": clean.replaceAll("\n", ",\n"),
    "a delimiter after each row but the header": clean.replaceAll("\n", ",\n").replace("n,", "n"),
    "a title": `Searches for May\n${clean}`,
    "a title that the spreadsheet padded": `Searches,,\n,,\n${clean}`,
    "a title with a comma": `Searches, May\n\n${clean}`,
    "a title that is a column's name": `ID\n${clean}`,
    "lines of metadata": `Exported,2024-05-01\nBy,Sales\n\n${clean}`,
    comments: `# one, two, three, four\n${clean}`,
    "a header of two rows": `Search,,Count\n${clean.replace("1e5", "5")}`,
    "spaces after delimiters": 'id, q, n\n007, "Zürich, CH", 1e5\n8,"café", 2\n',
    "aligned columns": "id  | q          | n\n007 | Zürich, CH | 1e5\n8   | café       | 2\n",
    "a data frame's index": ',id,q,n\n0,007,"Zürich, CH",1e5\n1,8,café,2\n',
    "two files joined": `\ufeff${clean.replace("\n8", "\n\ufeffid,q,n\n8")}`,
  }
  for (const [form, content] of Object.entries(forms)) {
    it.effect(form, () =>
      Effect.gen(function* () {
        const expected = form === "a header of two rows" ? [{ ...items[0], n: "5" }, items[1]] : items
        expect((yield* read("items.csv", content, { needs })).items).toEqual(expected)
        expect((yield* read("items.csv", content)).items).toEqual(expected)
        expect((yield* read("items", content, { needs })).items).toEqual(expected)
      }),
    )
  }
})

describe("reads", () => {
  const cases: Record<string, readonly [string, ReadonlyArray<object>, Options?]> = {
    "names in the job file's spelling": [" ID ,Query\n1,a\n", [{ id: "1", QUERY: "a" }], { needs: ["id", "QUERY"] }],
    "a name in both of the job's spellings": ["Id\n1\n", [{ id: "1", ID: "1" }], { needs: ["id", "ID"] }],
    "names that differ in case": ["a,A\n1,2\n", [{ a: "1", A: "2" }], { needs: ["A"] }],
    "a decomposed accent in a name": ["cafe\u0301\n1\n", [{ café: "1" }], { needs: ["café"] }],
    "a repeated name": ["a,a,a_2\n1,2,3\n", [{ a: "1", a_3: "2", a_2: "3" }]],
    "a column with no name": [
      "a,,c\nx,y,z\nx,,z\n",
      [
        { a: "x", column_2: "y", c: "z" },
        { a: "x", c: "z" },
      ],
    ],
    "codes in a first column with no name": [",q\n007,a\n", [{ column_1: "007", q: "a" }]],
    "a column named #": [
      "#,q\n1,a\n2,b\n",
      [
        { "#": "1", q: "a" },
        { "#": "2", q: "b" },
      ],
    ],
    "a stray quote": ['a,b\n5" nail,6" nail\n', [{ a: '5" nail', b: '6" nail' }]],
    "a cell that starts with a quotation": ['a,b\n"cats" or "dogs",x\n', [{ a: '"cats" or "dogs"', b: "x" }]],
    "line ends in a cell": ['a,b\r\n"x\r\n\r\ny\rz",1\r\n', [{ a: "x\n\ny\nz", b: "1" }]],
    "a cell of many lines": [`a\n"${"x\n".repeat(2500)}"`, [{ a: "x\n".repeat(2500) }]],
    "spaces in cells": ["a,b\n x , y\n", [{ a: " x ", b: " y" }]],
    "a short row": ["a,b,c\n1,2\n", [{ a: "1", b: "2", c: "" }]],
    "decimal commas": ["a;b\n1,5;2,5\n", [{ a: "1,5", b: "2,5" }]],
    "commas in names, by the job's columns": ["a;b,c\n1;2,3\n", [{ a: "1", "b,c": "2,3" }], { needs: ["a"] }],
    "one column that holds bars": ["q\na|b\nc|d\n", [{ q: "a|b" }, { q: "c|d" }], { needs: ["q"] }],
    "one column that holds its own name": ["q\nq\n", [{ q: "q" }], { needs: ["q"] }],
    "one column under a title": ["Searches\nq\na\n", [{ q: "a" }], { needs: ["q"] }],
    "one column that holds commas, when told": ["q\na, b\n", [{ q: "a, b" }], { delimiter: "none" }],
    "the delimiter that it is given": ["a,b;c\n1,2;3\n", [{ "a,b": "1,2", c: "3" }], { delimiter: ";" }],
    "tabs first in TSV": ["a,b\tc\n1,2\t3\n", [{ "a,b": "1,2", c: "3" }], { format: "tsv" }],
    "a word that is not a total": [
      "w,n\na,1\nb,2\ntotal,9",
      [
        { w: "a", n: "1" },
        { w: "b", n: "2" },
        { w: "total", n: "9" },
      ],
    ],
    "no optional column": ["a\n1\n", [{ a: "1" }], { wanted: [{ name: "b", required: false }] }],
    "only a header": ["id,q", [], { needs }],
    "an empty file": ["", [], { needs }],
    "only empty rows": [",,\n,,\n", [], { needs }],
  }
  for (const [what, [content, expected, options]] of Object.entries(cases)) {
    it.effect(what, () =>
      Effect.map(read("items.csv", content, options), ({ items }) => expect(items).toEqual(expected)),
    )
  }

  it.effect("__proto__ as any other name", () =>
    Effect.map(read("items.csv", "__proto__,constructor\n1,2\n"), ({ items }) =>
      expect(JSON.stringify(items)).toBe('[{"__proto__":"1","constructor":"2"}]'),
    ),
  )

  it.effect("the line on which each row starts", () =>
    Effect.map(read("items.csv", 'Title\r\n\r\nid,q\r\n1,"a\r\nb"\r\n\r\n2,c'), ({ lines }) =>
      expect(lines).toEqual([4, 7]),
    ),
  )

  it.effect("with a note for each guess, and none for a clean file", () =>
    Effect.gen(function* () {
      expect((yield* read("items.csv", clean)).notes).toEqual([])
      expect((yield* read("items.csv", iconv.encode(`May\n${clean}`, "windows-1252"))).notes).toEqual([
        'read as Windows-1252, which gives "Zürich" on line 3; if that is wrong, pass --encoding',
        'took line 2 for the header, and skipped the title above it ("May")',
      ])
      expect((yield* read("items.csv", "a,a,a_2\n1,2,3")).notes).toEqual(['read a second column named "a" as "a_3"'])
    }),
  )
})

describe("refuses", () => {
  const cases: Record<string, readonly [string, RegExp, Options?]> = {
    "too many cells": ["id,q\n1,a\n2,b,c\n", /^items.csv:3: this row has 3 cells, but the header has 2\n 3 \| 2,b,c\n/],
    "too many cells in every row": ["id,q\na,b,c\nd,e,f\n", /^items.csv:2: this row has 3 cells/],
    "too many cells in rows that could be a header": ["id,q\na,b,c\n1,2,3\n", /^items.csv:2: this row has 3 cells/],
    "an empty cell that was pushed out": ["id,q,n\n1,a,\n2,Doe, Jo,\n", /^items.csv:3: this row has 4 cells/],
    "commas in one column": ["q\na, b\n", /^items.csv:2: .*--delimiter none/s, { needs: ["q"] }],
    "an unclosed quote": ['id,q\n1,a\n2,"b\n3,c\n', /^items.csv:3: a quote opens on this line and is never closed/],
    "a quote that a later cell closes": ['id,q\n1,"a\n2,"b"\n', /^items.csv:2: a quote opens/],
    "an unclosed quote in the header": ['id,"q\n1,a\n', /^items.csv:1: a quote opens/, { needs }],
    "quotes that are not doubled": ['id,q\n1,"say "hi" now"\n', /^items.csv:2: cell 2 goes on after its closing/],
    "quotes after backslashes": ['id,q\n1,"a\\"b\\"c"\n', /^items.csv:2: cell 2 goes on/],
    "a change of delimiter": ["id,q\n1,a\n2;b\n", /^items.csv:3: this row has 1 cell/],
    "two delimiters that fit": ["a,b;c\n1,2;3\n", /unclear.*--delimiter comma or --delimiter semicolon/s],
    "an unknown delimiter": ["id~q\n1~a\n", /no column "id".*--delimiter/s, { needs }],
    "a delimiter of two characters": ["a", /"ab" cannot be a delimiter/, { delimiter: "ab" }],
    "a used name that repeats": ["id,Q,Q\n1,2,3\n", /^items.csv:1: columns 2 and 3 are both named "q"/, { needs }],
    "a cell for a header": ["id,kind\n1,q\n2,r\n", /no column "q"/, { needs: ["q"] }],
    "a long row": [`id\n${"x".repeat(2 ** 24 + 1)}`, /^items.csv:2: .*limit of 16 MB/],
    "a quote that runs on": [`id\n"${`${"x".repeat(999)}\n`.repeat(17_000)}`, /^items.csv:2: .*16 MB.*never closed/s],
    "a wide row": [`a,b\n1${",".repeat(20_000)}`, /^items.csv:2: .*limit of 16,384 cells/],
    "a long header": [`${"x".repeat(2 ** 21)}\n1`, /^items.csv:1: .*first 1 MB/],
  }
  for (const [what, [content, message, options]] of Object.entries(cases)) {
    it.effect(what, () => Effect.map(refusal("items.csv", content, options), (text) => expect(text).toMatch(message)))
  }

  it.effect("a missing column, at its place in the job file", () =>
    Effect.gen(function* () {
      const place = { file: "search.yaml", line: 9, column: 9, source: "  q: {{ item.qeury }}", length: 10 }
      const wanted = [{ name: "qeury", required: true, place }]
      expect((yield* refusal("items.csv", "Title\nid;query\n1;a\n", { wanted })).split("\n")).toEqual([
        'search.yaml:9:9: the items have no column "qeury"',
        " 9 |   q: {{ item.qeury }}",
        "   |         ^^^^^^^^^^",
        'The columns of items.csv are id and query. Did you mean "query"?',
      ])
    }),
  )

  it.effect("without putting control codes on the terminal", () =>
    Effect.gen(function* () {
      expect(yield* refusal("items.csv", "\x1b[2J,b\n", { needs })).not.toContain("\x1b")
      expect(yield* refusal("items.csv", "a,b\n\x1b[2J,2,3\n")).not.toContain("\x1b")
    }),
  )
})

it("splits well-formed text as csv-parse does, wherever it is cut", () => {
  const cell = FastCheck.stringOf(FastCheck.constantFrom(...'ab ,;"\né'), { maxLength: 6 })
  const table = FastCheck.array(FastCheck.array(FastCheck.tuple(cell, FastCheck.boolean()), { minLength: 1 }))
  const property = FastCheck.property(table, FastCheck.integer({ min: 1, max: 9 }), (rows, step) => {
    const written = ([text, quoted]: [string, boolean]) =>
      quoted || /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
    const text = rows.map((row) => row.map(written).join()).join("\n")
    const found: Array<Cells> = []
    const sink = splitCsv("t", { delimiter: ",", from: 1, padded: false, quote: '"' })((row) => found.push(row))
    for (let at = 0; at < text.length; at += step) sink.write(text.slice(at, at + step))
    sink.end()
    const expected = parse(text, { relax_column_count: true }).filter((row) => row.join("").trim() !== "")
    expect(found.map(({ cells }) => cells)).toEqual(expected)
  })
  FastCheck.assert(property, { seed: 1, numRuns: tries(500) })
})
