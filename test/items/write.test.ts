import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import * as Stream from "effect/Stream"
import * as File from "../../src/items/File.js"
import { toWorkbook } from "../../src/items/xlsx/write.js"
import * as Zip from "../../src/items/xlsx/Zip.js"
import { tries } from "../support/tries.js"
import { read, saved } from "./harness.js"

const written = (names, rows, sheetRows?) => {
  const logged = []
  const logger = Logger.make(({ message }) => logged.push(String(message)))
  return Stream.runCollect(toWorkbook(names, Stream.fromIterable(rows), sheetRows)).pipe(
    Effect.map((pieces) => ({ content: Buffer.concat([...pieces]), logged })),
    Effect.provide(Logger.replace(Logger.defaultLogger, logger)),
  )
}

it.scoped("freezes the header, and keeps texts and long ids as text", () =>
  Effect.gen(function* () {
    const values = ["007", "=1+1", 12345678901234567891n, 1234567890123456, 123456789012, -1.5, true, null, [1]]
    const { content, logged } = yield* written([..."abcdefghi"], [values])
    const zip = yield* Zip.open(yield* File.open(yield* saved("a.xlsx", content)))
    const xml = yield* Stream.mkString(Stream.map(zip.part("xl/worksheets/sheet1.xml", 1), String))
    expect(xml).toMatch(/<pane ySplit="1"[^>]* state="frozen"/)
    expect(xml).not.toContain("<f>")
    expect([...xml.matchAll(/<c r="(\w)2"[^>]*inlineStr/g)].map(([, column]) => column).join("")).toBe("ABCDI")
    expect((yield* read("a.xlsx", content)).items.map(Object.values)).toEqual([
      ["007", "=1+1", "12345678901234567891", "1234567890123456", "123456789012", "-1.5", "TRUE", "", "[1]"],
    ])
    expect(logged).toEqual([])
  }),
)

it.effect.prop(
  "gives back any text",
  [
    FastCheck.array(
      FastCheck.string({ unit: FastCheck.constantFrom(...' \t\n<&>"\0\x1b\uffff😀_', "\ud800", "_x0041", "]]>") }),
    ),
  ],
  ([texts]) =>
    Effect.gen(function* () {
      const { content } = yield* written(
        ["id", "q"],
        texts.map((text, id) => [id, text]),
      )
      const { items } = yield* read("a.xlsx", content, { needs: ["id", "q"], allRows: true })
      expect(items.map(({ q }) => q)).toEqual(texts)
    }),
  { fastCheck: { seed: 1, numRuns: tries(20) } },
)

it.effect("goes on in another sheet, cuts a long cell between characters, and says so", () =>
  Effect.gen(function* () {
    const long = `x${"😀".repeat(20_000)}`
    const { content, logged } = yield* written(["q"], [["a"], ["b"], ["c"], [long]], 3)
    expect((yield* read("a.xlsx", content, { sheet: "Results" })).items).toEqual([{ q: "a" }, { q: "b" }])
    expect((yield* read("a.xlsx", content, { sheet: "Results 2" })).items).toEqual([
      { q: "c" },
      { q: `${long.slice(0, 32_765)}…` },
    ])
    expect(logged).toEqual([
      expect.stringContaining("has 2 sheets"),
      expect.stringMatching(/cut 1 cell .*A3 of "Results 2"/),
    ])
  }),
)

it.effect("fails when its rows do, and can be interrupted while it waits for them", () =>
  Effect.gen(function* () {
    const after = (rest) => Stream.runDrain(toWorkbook(["q"], Stream.concat(Stream.make(["a"]), rest)))
    expect(yield* Effect.flip(after(Stream.fail("gone")))).toBe("gone")
    const waiting = yield* Effect.makeLatch()
    const fiber = yield* Effect.fork(after(Stream.execute(Effect.zipRight(waiting.open, Effect.never))))
    yield* waiting.await
    expect((yield* Fiber.interrupt(fiber))._tag).toBe("Failure")
  }),
)
