import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import { type Options, read, refusal } from "./harness.js"
import { workbook } from "./workbook.js"

const needs = ["id", "q"]
const table = "id,q\n1,cats\n2,dogs\n"
const items = [
  { id: "1", q: "cats" },
  { id: "2", q: "dogs" },
]

/** The same rows as a sheet, where an empty cell leaves no trace. */
const asSheet = (csv: string) =>
  workbook({ one: csv.split("\n").map((line) => line.split(",").map((cell) => cell || null)) })

describe("leaves out, and names the line of", () => {
  const cases: Record<string, readonly [string, string]> = {
    "a padded footer": [`${table},\nSource: survey 2024,\n`, "line 5 (a note or footer)"],
    "a footer with no gap": [`${table}Generated on 2024-05-01\n`, "line 4 (a note or footer)"],
    "a footer in unknown words": [`${table}\nAsk Ann about these\n`, "line 5 (a note or footer)"],
    "a footer in another column": [`${table}\n,Page 1 of 1\n`, "line 5 (a note or footer)"],
    "a footer that has a comma": [
      `${table}Source: survey, 2024\nExported,2024-05-01\n`,
      "lines 4 and 5 (a note or footer)",
    ],
    "a count of rows": [`${table}(2 rows)\n`, "line 4 (a note or footer)"],
    "a comment between rows": [table.replace("2,", "# later\n2,"), "line 3 (a note or footer)"],
    "a total that counts": [`${table}Total,2\n`, "line 4 (a total)"],
    "a rule": [table.replace("\n", "\n--,----\n"), "line 2 (a rule)"],
    "an ellipsis": [`${table}...,...\n`, "line 4 (a rule)"],
    "the header again": [table.replace("2,", "ID,Q\n2,"), "line 3 (the header again)"],
    "a header in another order": ["id,q\n1,cats\nq,id\ndogs,2\n", "line 3 (a header)"],
  }
  for (const [what, [csv, where]] of Object.entries(cases)) {
    it.effect(what, () =>
      Effect.forEach([csv, asSheet(csv)], (content) =>
        Effect.forEach([needs, []], (needs) =>
          Effect.map(read("items.csv", content, { needs }), (found) =>
            expect(found).toMatchObject({ items, leftOut: [where], warnings: [expect.stringMatching(/lines? \d/)] }),
          ),
        ),
      ),
    )
  }

  const drawn = {
    Markdown: "| id | q |\n|:--|---|\n| 1 | cats |\n| 2 | dogs |\n",
    "a fenced block": `\`\`\`csv\n${table}\`\`\`\n`,
    psql: " id |  q\n----+------\n  1 | cats\n  2 | dogs\n(2 rows)\n",
    mysql:
      "+----+------+\n| id | q    |\n+----+------+\n| 1  | cats |\n| 2  | dogs |\n+----+------+\n2 rows in set (0.00 sec)\n",
  }
  for (const [what, content] of Object.entries(drawn)) {
    it.effect(`the rules of ${what}`, () =>
      Effect.map(read("items.txt", content, { needs }), (found) => {
        expect(found.items).toEqual(items)
        expect(found.leftOut.join()).toContain("(a rule)")
      }),
    )
  }

  it.effect("sums, with or without a label", () =>
    Effect.gen(function* () {
      const lines = (content: string) => Effect.map(read("items.csv", content, { needs: ["q"] }), ({ lines }) => lines)
      expect(yield* lines("q;n\na;1,5\nb;1.000,25\nTotal;1.001,75\n")).toEqual([2, 3])
      expect(yield* lines("q,n\na,1\nb,2\nMay total,3\nc,4\nd,5\nJune total,9\nGrand Total,12\n")).toEqual([2, 3, 5, 6])
      expect(yield* lines("q,n\na,$1.10\nb,$2.20\n,$3.30\n")).toEqual([2, 3])
    }),
  )

  it.effect("units", () =>
    Effect.map(read("items.csv", "q,mass\n,kg\na,1\nb,2\n"), ({ leftOut }) =>
      expect(leftOut).toEqual(["line 2 (units)"]),
    ),
  )

  it.effect("nothing, when told", () =>
    Effect.map(read("items.csv", `${table}\nSource: survey,\n`, { needs, allRows: true }), (found) =>
      expect(found).toMatchObject({ lines: [2, 3, 5], warnings: [] }),
    ),
  )
})

describe("keeps", () => {
  const cases: Record<string, readonly [string, RegExp?, Options?]> = {
    "a row with an empty cell after a gap": [`${table}\n3,\n`],
    "a full row after a gap": [`${table}\n3,owls\n`],
    "a row with an odd id": [`${table}extra,owls\n`],
    "texts that begin like footers": [
      "q,lang\nWrite a poem,en\nNote: be brief,en\nSource: translate this,de\n",
      undefined,
      {},
    ],
    "titles that hold the word": ["q,year\nAlien,1979\nJaws,1975\nTotal Recall,1990\n", undefined, {}],
    "a third row whose number is the sum of the first two": [`${table}3,Total Recall\n4,Jaws\n`],
    "the same with the numbers last": ["q,id\nAlien,1\nJaws,2\nTotal Recall,3\n"],
    "the same in steps of ten": ["q,id\nAlien,10\nJaws,20\nTotal Recall,30\nUp,40\n"],
    "a row of types": ["id,q\nint,string\n1,cats\n2,dogs\n", /line 2 .*describe the columns/],
    "an odd id above a title that is a number": [`${table}extra,owls\n4,1984\n`],
    "a dash as a value": [`${table}-,-\n`],
    "rows that each have a gap": ["q,n\n\nsome cats,a\n\nsome dogs,b\n\nsome owls,c\n", undefined, {}],
    "a total that does not add up": ["w,n\na,1\nb,2\ntotal,9", /line 4 .*may be a total/, {}],
    "a lone word after a gap": ["id,q\nann,cats\nbob,dogs\n\ncarol,\n", /line 5 .*may be a note/],
    "a prompt after a gap": [
      "q\nWrite a poem\nWrite a song\n\nNote: be brief\n",
      /line 5 .*may be a note/,
      { needs: ["q"] },
    ],
    "a row with nothing that the job reads": ["q,n\na,1\n,7\n", /line 3 .*nothing in the columns/, { needs: ["q"] }],
    "an id that was rounded": [`${table}1.23457E+11,owls\n`, /line 4 .*rounded/],
    "a delimiter after some rows": ["id,q\n1,cats,\n2,dogs,\n3,owls\n", /too many at the end of lines 2 and 3/],
    "broken quotes that the job does not read": ['id,q,n\n1,a,"say "hi" now"\n', /flaw on line 2/],
  }
  for (const [what, [content, warning, options = { needs }]] of Object.entries(cases)) {
    it.effect(what, () =>
      Effect.map(read("items.csv", content, options), ({ items, warnings }) => {
        expect(items).toHaveLength(content.split("\n").filter(Boolean).length - 1)
        expect(warnings).toEqual(warning ? [expect.stringMatching(warning)] : [])
      }),
    )
  }

  it.effect("every line of a list, with a warning for those in doubt", () =>
    Effect.map(read("items.txt", "url\n---\nexample.com\n", { needs: ["value"] }), (found) =>
      expect(found).toMatchObject({
        lines: [1, 2, 3],
        warnings: [expect.stringMatching(/line 1 .*header/), expect.stringMatching(/line 2 .*rule/)],
      }),
    ),
  )
})

describe("refuses a second table", () => {
  const cases: Record<string, readonly [string, number]> = {
    "after a gap": [`${table}\nname,total\nAnn,2\n`, 5],
    "with no gap": [`${table}name,total\nAnn,2\n`, 4],
    "in unusual words, with no gap": [`${table}${"3,owls\n".repeat(20)}Owner,Pets\nAnn,2\n`, 24],
    "in unusual words, under few rows": [`${table}Owner,Pets\nAnn,2\n`, 4],
    "under a title": [`${table}\nBy owner\nowner,pets\nAnn,2\n`, 6],
    "that only its rows give away": ["id,q\nann,cats\nbob,dogs\n\nowner,pets\nAnn,2\n", 5],
  }
  for (const [what, [csv, line]] of Object.entries(cases)) {
    it.effect(what, () =>
      Effect.forEach([csv, asSheet(csv)], (content) =>
        Effect.map(refusal("i.csv", content, { needs }), (text) =>
          expect(text).toMatch(`i.csv:${line}: another table`),
        ),
      ),
    )
  }
})

it.effect("does not take a file for the title of one with another delimiter", () =>
  Effect.map(refusal("i.csv", `${table}q;id\nowls;3\n`, { needs }), (text) => expect(text).toMatch(/^i.csv:4: /)),
)

describe("a first row", () => {
  const urls = "https://example.com/a\nhttps://example.com/b\n"
  const values = (csv: string) =>
    csv
      .split("\n")
      .filter(Boolean)
      .map((value) => ({ value }))

  it.effect("that is like the rest of a single column is an item", () =>
    Effect.forEach(
      [urls, "1001\n1002\n", "A-1\nA-2\n", "a.png\nb.png\n", "Write a poem about cats\nWrite a song about dogs\n"],
      (csv) =>
        Effect.forEach([csv, asSheet(csv)], (content) =>
          Effect.forEach([[], ["value"]], (needs) =>
            Effect.map(read("items.csv", content, { needs }), (found) =>
              expect(found).toMatchObject({ items: values(csv), notes: [expect.stringContaining("no header")] }),
            ),
          ),
        ),
    ),
  )

  it.effect("that could be either goes by the job, with a note", () =>
    Effect.gen(function* () {
      expect((yield* read("items.csv", "cats\ndogs\n", { needs: ["value"] })).items).toEqual(values("cats\ndogs"))
      expect((yield* read("items.csv", "cats\ndogs\n")).notes).toEqual([expect.stringMatching(/"cats".*--no-header/)])
    }),
  )

  it.effect("that is a name is not paid for as a value", () =>
    Effect.map(refusal("items.csv", `url\n${urls}`, { needs: ["value"] }), (text) =>
      expect(text).toMatch(/no column "value".*--no-header/s),
    ),
  )

  it.effect("of several cells needs --no-header or --header-line", () =>
    Effect.gen(function* () {
      const csv = "1,cats\n2,dogs\n"
      for (const content of [csv, asSheet(csv)]) {
        expect(yield* refusal("items.csv", content)).toMatch(/^items.csv:1: .*--no-header.*--header-line 1/s)
        expect((yield* read("items.csv", content, { header: false, needs: ["value", "column_2"] })).items).toEqual([
          { column_1: "1", value: "1", column_2: "cats" },
          { column_1: "2", value: "2", column_2: "dogs" },
        ])
        expect((yield* read("items.csv", content, { header: 1 })).items).toEqual([{ 1: "2", cats: "dogs" }])
        expect(yield* refusal("items.csv", content, { header: 3 })).toContain("no row begins on line 3")
      }
    }),
  )

  it.effect("of years, or of a data frame's one column, is a header", () =>
    Effect.gen(function* () {
      expect((yield* read("items.csv", "bird,2020\nowl,7\n")).items).toEqual([{ bird: "owl", 2020: "7" }])
      expect((yield* read("items.csv", ",q\n0,cats\n1,dogs\n")).items).toEqual([{ q: "cats" }, { q: "dogs" }])
      expect((yield* read("items.csv", ",0\n0,cats\n1,dogs\n")).items).toEqual([{ 0: "cats" }, { 0: "dogs" }])
    }),
  )
})

describe("a stray quote that swallows rows", () => {
  for (const delimiter of [",", "\t"]) {
    it.effect(`is refused, and can be read either way, with ${JSON.stringify(delimiter)}`, () =>
      Effect.gen(function* () {
        const content = 'id,q\n1,"Heroes\n2,plain\n3,pizza 12"\n4,last\n'.replaceAll(",", delimiter)
        expect(yield* refusal("items.csv", content, { needs })).toMatch(/^items.csv:2: .*line 4.*--quote none/s)
        const { items } = yield* read("items.csv", content, { needs, quote: "none" })
        expect(items.map(({ q }) => q)).toEqual(['"Heroes', "plain", 'pizza 12"', "last"])
        expect((yield* read("items.csv", content, { needs, quote: "double" })).lines).toEqual([2, 5])
      }),
    )
  }

  it.effect("is not seen in an address", () =>
    Effect.map(read("items.csv", 'id,q\n1,"12 Main St\nSpringfield, IL"\n', { needs }), ({ lines }) =>
      expect(lines).toEqual([2]),
    ),
  )

  it.effect("is not seen between single quotes, when those quote", () =>
    Effect.map(read("items.csv", `id,q\n1,'"it''s, ok'\n`, { quote: "single" }), ({ items }) =>
      expect(items).toEqual([{ id: "1", q: `"it's, ok` }]),
    ),
  )
})

it.effect('reads a code that is written as ="02134" as a spreadsheet shows it', () =>
  Effect.gen(function* () {
    const content = 'id,q\n="02134",=1+1\n"=""00501""","=""a""&""b"""\n3,=""\n'
    expect(yield* read("items.csv", content, { needs })).toMatchObject({
      items: [
        { id: "02134", q: "=1+1" },
        { id: "00501", q: '="a"&"b"' },
        { id: "3", q: "" },
      ],
      warnings: [expect.stringMatching(/lines 2, 3 and 4; .*--quote double/)],
    })
    for (const options of [{ quote: "double" }, { legacy: true }] as const) {
      const { items } = yield* read("items.csv", content, { needs, ...options })
      expect(items.map(({ id }) => id)).toEqual(['="02134"', '="00501"', "3"])
    }
  }),
)
