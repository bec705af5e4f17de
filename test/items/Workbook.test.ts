import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import { tries } from "../support/tries.js"
import { read, refusal } from "./harness.js"
import { type Cell, parts, workbook, zip } from "./workbook.js"

const rows = [
  ["ID", "q"],
  ["007", "Zürich & <CH>"],
  [8, " b "],
]
const items = [
  { id: "007", q: "Zürich & <CH>" },
  { id: "8", q: " b " },
]
const needs = ["id", "q"]
const sheet = "xl/worksheets/sheet1.xml"
const edited = (edit: (xml: string) => string | Buffer) =>
  zip(Object.fromEntries(Object.entries(parts({ rows })).map(([name, xml]) => [name, edit(xml)])))

describe("the same rows, saved in another way", () => {
  const forms: Record<string, Buffer> = {
    plain: workbook({ rows }),
    "not compressed": zip(parts({ rows }), { stored: true }),
    Zip64: zip(parts({ rows }), { zip64: true }),
    "with prefixes": edited((xml) => xml.replace(/<(\/?)/g, "<$1x:")),
    "without addresses": edited((xml) => xml.replace(/ r="\w+"/g, "")),
    "with absolute links": edited((xml) => xml.replace('Target="worksheets', 'Target="/xl/worksheets')),
    indented: edited((xml) => xml.replace(/><(?!\/t>)/g, ">\n  <")),
    "in UTF-16": edited((xml) => Buffer.from(`\ufeff${xml}`, "utf16le")),
    "under a title, away from the corner": workbook({
      rows: [["May"], [], ...rows.map((row) => [null, ...row]), [""]],
    }),
    "after other sheets": workbook({ Empty: [], Notes: [["Read me"]], rows }),
    "after a hidden sheet": workbook({ Old: [needs, [1, 2]], rows }, { hidden: ["Old"] }),
  }
  for (const [form, content] of Object.entries(forms)) {
    it.effect(form, () => Effect.map(read("items", content, { needs }), (found) => expect(found.items).toEqual(items)))
  }
})

describe("a cell's text", () => {
  const as = (number: number | string, format: string | number) => ({ number, format })
  const cases: ReadonlyArray<readonly [Cell, string]> = [
    [0.1 + 0.2, "0.3"],
    [as("1.0000000000000001E-7", 0), "0.0000001"],
    [as("12.0", 0), "12"],
    [as("1.23456789012345E+17", 0), "123456789012345000"],
    [as("12345678901234567891", 0), "12345678901234567891"],
    [as(7, "000"), "007"],
    [as(12345, "000"), "12345"],
    [as(21341234, "00000\\-0000"), "02134-1234"],
    [as(42, '"INV-"0000'), "INV-0042"],
    [as(12345678, "000\\-00\\-0000"), "012-34-5678"],
    [as(2134, "00000;@"), "02134"],
    [as(2125550123, "[<=9999999]###\\-####;\\(###\\)\\ ###\\-####"), "(212) 555-0123"],
    [as(5550123, "[<=9999999]###\\-####;\\(###\\)\\ ###\\-####"), "555-0123"],
    [as(447700900123, "\\+0"), "+447700900123"],
    [as(612345678, "0#########"), "0612345678"],
    [as(612345678, '0#" "##" "##" "##" "##'), "06 12 34 56 78"],
    [as(1234567000189, "00\\.000\\.000\\/0000\\-00"), "01.234.567/0001-89"],
    [as(42, "000000_ "), "000042"],
    [as(2134, "[$-409]00000"), "02134"],
    [as(2134, "[Blue]00000_);\\(00000\\)"), "02134"],
    [as(600001, "[<=999]000;[<=9999]000\\-00;000\\-0000"), "060-0001"],
    [as(7, '"SKU"General'), "SKU7"],
    [as(7, '0000"-A"'), "0007-A"],
    [as(4.5, "000.00;@"), "004.50"],
    [as(4.5, '"INV-"0000'), "4.5"],
    [as("1234567890123456", '"N"0'), "1234567890123456"],
    [as(1234, '"$"0'), "1234"],
    [as(1234, '"CHF "0'), "1234"],
    [as(1234, "[$€-407]\\ 0"), "1234"],
    [as(1234, '0" kg"'), "1234"],
    [as(1234, "#\\ ##0"), "1234"],
    [as(1234, "#,##0"), "1234"],
    [as(1234, "+0;-0"), "1234"],
    [as(1234, "0_);\\(0\\)"), "1234"],
    [as(1.5, "0.00_ "), "1.5"],
    [{ xml: '<c t="inlineStr"><is><t>ab</t></is></c>', format: '"SKU-"@' }, "SKU-ab"],
    [{ xml: '<c t="inlineStr"><is><t> ab</t></is></c>', format: "_(0_);_(0_);_(0_);_(@_)" }, " ab"],
    [as(-1.5, 2), "-1.50"],
    [as(1.2345, "0.00"), "1.2345"],
    [as(0.125, 9), "0.125"],
    [as(1234.5, '[Red]#,##0.00 "days"'), "1234.5"],
    [as(1234.5, "0.00E+00"), "1234.5"],
    [as(5, "0 m"), "5"],
    [as(45000, 14), "2023-03-15"],
    [as(45000, "[$-409]d\\-mmm\\-yy;@"), "2023-03-15"],
    [as(45000, 22), "2023-03-15T00:00:00"],
    [as(45000.395833333328, "dd.mm.yyyy"), "2023-03-15T09:30:00"],
    [as(45000 + 0.25 / 86_400, "yyyy-mm-dd hh:mm:ss.000"), "2023-03-15T00:00:00.250"],
    [as(1, 14), "1900-01-01"],
    [as(61, 14), "1900-03-01"],
    [as(2958465, 14), "9999-12-31"],
    [as(1e12, 14), "1000000000000"],
    [as(0.75, "h:mm AM/PM"), "18:00:00"],
    [as(1.5, 46), "36:00:00"],
    [{ xml: '<c t="d"><v>2023-03-15T00:00:00Z</v></c>' }, "2023-03-15"],
    [{ xml: '<c t="b"><v>1</v></c>' }, "TRUE"],
    [{ xml: '<c t="e"><f>1/0</f><v>#DIV/0!</v></c>' }, "#DIV/0!"],
    [{ xml: "<c><f>1+1</f><v>2</v></c>" }, "2"],
    [{ xml: '<c t="str"><f>""</f><v/></c>' }, ""],
    [{ xml: '<c t="inlineStr"><is><r><t>a</t></r><r><t><![CDATA[<b]]></t></r><rPh><t>x</t></rPh></is></c>' }, "a<b"],
    ["a_x000D_\nb\r\nc_x005F_x000D_", "a\nb\nc_x000D_"],
    [null, ""],
  ]
  for (const [cell, text] of cases) {
    it.effect(`${JSON.stringify(cell)} is ${JSON.stringify(text)}`, () =>
      Effect.map(read("items.xlsx", workbook({ one: [needs, ["a", cell]] })), ({ items }) =>
        expect(items).toEqual([{ id: "a", q: text }]),
      ),
    )
  }

  it.effect("counts days from 1904 where the workbook does", () =>
    Effect.map(read("items.xlsx", workbook({ one: [["day"], [as(43538, 14)]] }, { from1904: true })), ({ items }) =>
      expect(items).toEqual([{ day: "2023-03-15" }]),
    ),
  )
})

it.effect("reads far rows and columns, and gives the numbers of the rows", () =>
  Effect.gen(function* () {
    const far = '<row r="1"><c r="A1"><v>1</v></c></row><row r="1048576"><c r="XFD1048576"><v>2</v></c></row>'
    expect(yield* read("items.xlsx", workbook({ far }))).toMatchObject({
      items: [{ column_16384: "2" }],
      lines: [1048576],
    })
  }),
)

it.effect("asks for --sheet when several sheets fit, and takes a name or a number", () =>
  Effect.gen(function* () {
    const content = workbook({ May: [needs], June: rows, Notes: [["Read me"]] })
    expect(yield* refusal("items.xlsx", content, { needs })).toBe(
      'items.xlsx: the items could be in any of the sheets "May" and "June"\nName one with --sheet.',
    )
    expect((yield* read("items.xlsx", content, { needs, sheet: "june" })).items).toEqual(items)
    expect((yield* read("items.xlsx", content, { needs, sheet: "2" })).items).toEqual(items)
    expect(yield* refusal("items.xlsx", content, { sheet: "Juen" })).toContain('Did you mean "June"?')
    expect(yield* refusal("items.xlsx", content, { needs: ["x"] })).toMatch(/no column "x".*--sheet/s)
    expect((yield* read("items.xlsx", content, { needs: ["Read me"] })).notes).toEqual([
      'read the sheet "Notes"; for another, pass --sheet',
    ])
  }),
)

describe("a formula that a program wrote", () => {
  const formula = (text: string, result: string) => ({ xml: `<c><f>${text}</f><v>${result}</v></c>` })
  const book = (uncalculated: boolean, ...cells: ReadonlyArray<Cell>) =>
    workbook({ one: [needs, ...cells.map((cell, at) => [at + 1, cell])] }, { uncalculated })
  const queries = (content: Buffer) =>
    Effect.map(read("i.xlsx", content, { needs }), ({ items }) => items.map(({ q }) => q))

  it.effect("is refused if its 0 only holds the place of a result", () =>
    Effect.forEach([book(true, formula("A2*2", "0")), book(false, formula('"x"&amp;A2', "0"))], (content) =>
      Effect.map(refusal("i.xlsx", content, { needs }), (text) =>
        expect(text).toMatch(/^i.xlsx:2: .*B2 has no saved result/),
      ),
    ),
  )

  it.effect("is believed if the workbook, or its column, was worked out", () =>
    Effect.gen(function* () {
      expect(yield* queries(book(false, formula("A2-1", "0")))).toEqual(["0"])
      expect(yield* queries(book(true, formula("A2-1", "0"), formula("A3-1", "1")))).toEqual(["0", "1"])
    }),
  )

  it.effect("is in doubt if only the others in its column are known to be worked out", () =>
    Effect.map(read("i.xlsx", book(true, formula("A2-1", "0"), formula("A3-1", "1")), { needs }), ({ warnings }) =>
      expect(warnings).toEqual([expect.stringMatching(/^read line 2 .*never have been worked out/)]),
    ),
  )

  it.effect("matters only in a column that the job reads", () =>
    Effect.gen(function* () {
      const content = book(true, formula("1", ""))
      expect(yield* read("i.xlsx", content, { needs: ["id"] })).toMatchObject({
        items: [{ id: "1", q: "" }],
        warnings: [expect.stringMatching(/line 2 .*B2.*does not read/)],
      })
      expect(yield* refusal("i.xlsx", content, { needs: ["id"], readsAll: true })).toContain("no saved result")
    }),
  )

  it.effect("is not taken for an empty row", () =>
    Effect.map(refusal("i.xlsx", workbook({ one: [["q"], [formula("1", "")]] })), (text) =>
      expect(text).toContain("A2"),
    ),
  )
})

it.effect("warns of hidden rows and of errors", () =>
  Effect.gen(function* () {
    const row = (line: number, cell: string, hidden = 0) =>
      `<row r="${line}" hidden="${hidden}"><c t="str"><v>${cell}</v></c></row>`
    const one = row(1, "q") + row(2, "cats", 1) + row(3, "#N/A") + row(4, "dogs", 1)
    expect(yield* read("i.xlsx", workbook({ one }), { needs: ["q"] })).toMatchObject({
      lines: [2, 3, 4],
      warnings: [expect.stringMatching(/lines 2 and 4 .*hidden/), expect.stringMatching(/line 3 \("#N\/A"\).*error/)],
    })
  }),
)

describe("refuses", () => {
  const bomb = () => ({ ...parts({ rows }), [sheet]: "<row/>".repeat(3_000_000) })
  const cases: Record<string, readonly [() => Buffer, RegExp]> = {
    "a formula that was never worked out": [
      () => workbook({ one: [needs, ["a", { xml: "<c><f>1+1</f><v/></c>" }]] }),
      /^items.xlsx:2: the formula in cell B2 has no saved result/,
    ],
    "a cut file": [() => workbook({ rows }).subarray(0, 900), /damaged or incomplete/],
    "a changed byte": [
      () => Buffer.from(zip(parts({ rows }), { stored: true }).toString("latin1").replace(">007<", ">008<"), "latin1"),
      /checksum/,
    ],
    "a changed byte in the sheet": [
      () => Buffer.from(zip(parts({ rows }), { stored: true }).toString("latin1").replace(">8<", ">9<"), "latin1"),
      /checksum/,
    ],
    "a missing text": [() => workbook({ one: [[{ xml: '<c t="s"><v>9</v></c>' }]] }), /a text in row 1 is missing/],
    "another kind of archive": [() => zip({ "items.csv": "" }), /not an .xlsx workbook/],
    "a bomb": [() => zip(bomb()), /limit of 200 times its size/],
    "a bomb that lies about its size": [() => zip(bomb(), { claims: { [sheet]: 1000 } }), /does not match its size/],
    "too much text": [() => zip(parts({ rows }), { claims: { "xl/sharedStrings.xml": 2 ** 30 } }), /limit of 100 MB/],
    "deep nesting": [() => workbook({ one: "<a>".repeat(1000) }), /limit of 200 levels/],
    "a huge tag": [() => workbook({ one: `<a b="${"x".repeat(5_000_000)}"/>` }), /limit of 4 MB/],
  }
  for (const [what, [content, message]] of Object.entries(cases)) {
    it.effect(what, () => Effect.map(refusal("items.xlsx", content()), (text) => expect(text).toMatch(message)))
  }
})

it.effect.prop(
  "either refuses a workbook with a damaged byte or reads it right",
  [FastCheck.nat(workbook({ rows }).length - 1), FastCheck.integer({ min: 1, max: 255 })],
  ([at, mask]) =>
    Effect.gen(function* () {
      const content = workbook({ rows })
      content[at]! ^= mask
      const found = yield* Effect.orElseSucceed(read("items.xlsx", content, { needs }), () => ({ items }))
      expect(found.items).toEqual(items)
    }),
  { fastCheck: { seed: 1, numRuns: tries(50) } },
)
