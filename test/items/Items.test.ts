import { describe, expect, it } from "@effect/vitest"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Stream from "effect/Stream"
import { execFileSync } from "node:child_process"
import * as Fs from "node:fs"
import { join } from "node:path"
import { PassThrough, Readable } from "node:stream"
import { gzipSync } from "node:zlib"
import { afterEach, vi } from "vitest"
import { digest } from "../../src/text/digest.js"
import * as Items from "../../src/items/Items.js"
import { folder, type Options, read, refusal, saved } from "./harness.js"
import { workbook, zip } from "./workbook.js"

const itemsOf = ({ rows }: Items.Source) =>
  Effect.map(Stream.runCollect(rows), (all) => Chunk.toArray(all).map(({ item }) => item))

describe("a file whose name does not tell its format", () => {
  const value = { needs: ["value"] }
  const values = (...all: ReadonlyArray<string>) => all.map((value) => ({ value }))
  const cases: Record<string, readonly [string, ReadonlyArray<object>, Options?]> = {
    "a list": [" cats \r\n\r\n007", values("cats", "007"), value],
    "a list, for a job that names no column": ["cats\ndogs", values("cats", "dogs")],
    "a list with commas and quotes": ['a, b\n"c, d\n', values("a, b", '"c, d'), value],
    "a list with brackets": ["[draft] a\n{b}", values("[draft] a", "{b}"), value],
    "a list that holds the word value": ["price\nvalue\ncost", values("price", "value", "cost"), value],
    "a list under the header value": ["Value\na, b\n", values("a, b"), value],
    "a list, when told": ['value\n{"a":1}', values("value", '{"a":1}'), { format: "list" }],
    "a table with a column named value": ["id,value\n1,a", [{ id: "1", value: "a" }], value],
    "a table of one column": ["q\na", [{ q: "a" }], { needs: ["q"] }],
    "a table of one optional column": ["q\na", [{ q: "a" }], { wanted: [{ name: "q", required: false }] }],
    "a table, for a job that names no column": ["id\tq\n1\ta", [{ id: "1", q: "a" }]],
    "an array of strings": ['["a", "b"]', values("a", "b"), value],
  }
  for (const [what, [content, expected, options]] of Object.entries(cases)) {
    it.effect(what, () => Effect.map(read("items", content, options), ({ items }) => expect(items).toEqual(expected)))
  }

  it.effect("needs --format if every line is in quotes", () =>
    Effect.map(refusal("items", '"a"\n"b"\n', value), (text) => expect(text).toMatch(/--format jsonl.*--format list/)),
  )
})

describe("refuses", () => {
  const cases: Record<string, readonly [string | Buffer, RegExp, Options?]> = {
    "an old workbook": [Buffer.from("d0cf11e0a1b11ae1", "hex"), /an .xls workbook, or one with a password/],
    "a cut gzip file": [gzipSync("id\n1").subarray(0, 15), /gzip file is damaged or incomplete/],
    bzip2: ["BZh91AY&SY", /compressed with bzip2\n.*bzip2 -dc/],
    xz: [Buffer.from("fd377a585a00", "hex"), /compressed with xz\n.*xz -dc/],
    "a gzipped tar archive": [gzipSync(`${"a".padEnd(257, "\0")}ustar\0`), /a tar archive/],
    ods: [zip({ "content.xml": "" }), /\.ods.*\nSave it as .xlsx or CSV/],
    xlsb: [zip({ "xl/workbook.bin": "" }), /\.xlsb.*\nSave it as .xlsx or CSV/],
    "a web page": ["<!DOCTYPE html>\n<p>Sign in", /HTML or XML/],
    "a picture": [Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"), /not a text file/],
    "--sheet for text": ["id\n1", /not a workbook\nLeave out --sheet/, { sheet: "May" }],
    "--format csv for a workbook": [workbook({ one: [] }), /not csv/, { format: "csv" }],
    "columns of a list": ["id\n1", /no column "id".*--format csv/s, { format: "list", needs: ["id"] }],
  }
  for (const [what, [content, message, options]] of Object.entries(cases)) {
    it.effect(what, () => Effect.map(refusal("items.csv", content, options), (text) => expect(text).toMatch(message)))
  }

  it.scoped("a missing file", () =>
    Effect.gen(function* () {
      const path = yield* folder
      expect((yield* Effect.flip(Items.open(join(path, "no.csv")))).problem).toBe("the items file does not exist")
    }),
  )

  it.scoped("a file that changes between two readings", () =>
    Effect.gen(function* () {
      const path = yield* saved("items.csv", "id\n1\n")
      const source = yield* Items.open(path)
      Fs.appendFileSync(path, "2\n")
      expect((yield* Effect.flip(itemsOf(source))).problem).toBe("the file changed while it was being read")
    }),
  )
})

it.effect("unpacks gzip, and goes by the name inside", () =>
  Effect.gen(function* () {
    const joined = Buffer.concat([gzipSync("a,b\tc\n"), gzipSync("1,2\t3\n")])
    expect((yield* read("items.tsv.gz", joined)).items).toEqual([{ "a,b": "1,2", c: "3" }])
    expect((yield* read("items", gzipSync(workbook({ one: [["id"], [1]] })))).items).toEqual([{ id: "1" }])
  }),
)

it.scoped("makes an item of each file of a folder, however the folder is spelt", () =>
  Effect.gen(function* () {
    const relativeTo = yield* folder
    const photos = join(relativeTo, "photos")
    Fs.mkdirSync(join(photos, "old"), { recursive: true })
    for (const name of ["10.png", "9 é.png", ".DS_Store", "Thumbs.db", "old/1.png"])
      Fs.writeFileSync(join(photos, name), "")
    for (const path of [photos, `${photos}/old/../`]) {
      const source = yield* Items.open(path, { relativeTo })
      expect(yield* itemsOf(source)).toEqual(["9 é.png", "10.png"].map((name) => ({ path: `photos/${name}`, name })))
      expect((yield* source.findings).warnings).toEqual([expect.stringContaining("left out old")])
    }
    const wanted = [{ name: "q", required: true }]
    expect((yield* Effect.flip(Items.open(photos, { wanted }))).advice).toContain("item.path and item.name")
  }),
)

it.effect("gives the same keys for the same rows in any form and order", () =>
  Effect.gen(function* () {
    const keys = (name: string, content: string | Buffer) =>
      Effect.map(read(name, content), ({ items }) => items.map(digest).sort())
    const expected = yield* keys("a.csv", 'id,q,day\n007,"a\nb",2023-03-15\n1.5,c,\n')
    expect(new Set(expected).size).toBe(2)
    expect(yield* keys("b.csv", 'Q;Day;ID;;\r\nc;;1.5;;\r\n"a\r\nb";2023-03-15;007;;\r\n')).toEqual(expected)
    expect(yield* keys("c.json", '[{"q":"c","id":1.5},{"id":"007","q":"a\\nb","day":"2023-03-15"}]')).toEqual(expected)
    const one = [
      ["id", "q", "day"],
      [1.5, "c"],
      [{ number: 7, format: "000" }, "a\nb", { number: 45000, format: 14 }],
    ]
    expect(yield* keys("d.xlsx", workbook({ one }))).toEqual(expected)
  }),
)

it.scoped("streams a long file in chunks that are large but bounded, again and again", () =>
  Effect.gen(function* () {
    const lines = Array.from({ length: 60_000 }, (_, n) => `${n},"é€😀\r\n${n}"\r\n`)
    const { rows } = yield* Items.open(yield* saved("items.csv", `id,q\r\n${lines.join("")}`))
    for (let pass = 0; pass < 2; pass++) {
      const chunks = Chunk.toArray(yield* Stream.runCollect(Stream.chunks(rows)))
      const all = chunks.flatMap(Chunk.toArray)
      expect(all).toHaveLength(60_000)
      expect(all.filter(({ item, line }, n) => item["q"] !== `é€😀\n${n}` || line !== 2 * n + 2)).toEqual([])
      expect(chunks.length).toBeLessThan(60)
      expect(Math.max(...chunks.map(Chunk.size))).toBeLessThan(5000)
    }
  }),
)

describe("pipes", () => {
  afterEach(() => {
    vi.restoreAllMocks()
    vi.unstubAllEnvs()
  })
  const useStdin = (stream: Readable) => vi.spyOn(process, "stdin", "get").mockReturnValue(stream as never)

  it.scoped("standard input can be read twice, and its copy has no name", () =>
    Effect.gen(function* () {
      const temporary = yield* folder
      vi.stubEnv("TMPDIR", temporary)
      useStdin(Readable.from([Buffer.from("id;"), Buffer.from("q\n1;a\n")]))
      const source = yield* Items.open("-")
      expect(source.name).toBe("standard input")
      expect([yield* itemsOf(source), yield* itemsOf(source)]).toEqual([[{ id: "1", q: "a" }], [{ id: "1", q: "a" }]])
      expect(Fs.readdirSync(temporary)).toEqual([])
    }),
  )

  it.scoped("waiting for standard input can be interrupted", () =>
    Effect.gen(function* () {
      const stdin = new PassThrough()
      const reading = new Promise((resolve) => stdin.on("newListener", (event) => event === "readable" && resolve(0)))
      useStdin(stdin)
      const fiber = yield* Effect.fork(Effect.scoped(Items.open("-")))
      yield* Effect.promise(() => reading)
      yield* Fiber.interrupt(fiber)
      expect(stdin.destroyed).toBe(true)
    }),
  )

  it.scoped.skipIf(process.platform === "win32")("a named pipe can hold a workbook", () =>
    Effect.gen(function* () {
      const path = join(yield* folder, "pipe")
      execFileSync("mkfifo", [path])
      yield* Effect.fork(Effect.promise(() => Fs.promises.writeFile(path, workbook({ one: [["id"], [1]] }))))
      expect(yield* itemsOf(yield* Items.open(path))).toEqual([{ id: "1" }])
    }),
  )
})
