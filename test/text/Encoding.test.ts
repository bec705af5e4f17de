import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as FastCheck from "effect/FastCheck"
import * as Stream from "effect/Stream"
import iconv from "iconv-lite"
import * as Encoding from "../../src/text/Encoding.js"
import { tries } from "../support/tries.js"

const decode = (chunks: ReadonlyArray<Buffer>, encoding?: string) =>
  Encoding.decode(Stream.fromIterable(chunks), { file: "f", encoding, advice: "Pass --encoding." }).pipe(
    Effect.flatMap(({ text }) => Stream.mkString(text)),
  )
const refusal = (...args: Parameters<typeof decode>) =>
  Effect.map(Effect.flip(decode(...args)), (error) => error.message)

describe("detects", () => {
  const texts = ["id,q\n1,Zürich 😀\n", "имя\nМосква\nКиев\n", "名前,都市\n上海,東京都\n", "a"]
  for (const encoding of ["utf-8", "utf-16le", "utf-16be", "utf-32le", "utf-32be"]) {
    for (const addBOM of encoding.includes("32") ? [true] : [true, false]) {
      it.effect(`${encoding} ${addBOM ? "with" : "without"} a mark`, () =>
        Effect.forEach(texts, (text) =>
          Effect.map(decode([iconv.encode(text, encoding, { addBOM })]), (found) => expect(found).toBe(text)),
        ),
      )
    }
  }

  const western = ["Größe: 5 m², „süß“", "«\xa0l’été\xa0» – 5\xa0€", "¿Qué? informação, SÃO", "Hyvää yötä", "É’ 20°C ½"]
  for (const text of western) {
    it.effect(`Windows-1252: ${text}`, () =>
      Effect.map(decode([Buffer.from("id\n"), iconv.encode(text, "windows-1252")]), (found) =>
        expect(found).toBe(`id\n${text}`),
      ),
    )
  }
})

describe("asks for the encoding, and then reads", () => {
  const others = [
    ["windows-1251", "Москва"],
    ["windows-1250", "Wrocław"],
    ["shift_jis", "東京都です"],
    ["gbk", "北京"],
    ["macintosh", "café"],
    ["macintosh", "Zürich"],
    ["cp850", "Köln"],
  ] as const
  for (const [encoding, text] of others) {
    it.effect(`${text} in ${encoding}`, () =>
      Effect.gen(function* () {
        const bytes = [iconv.encode(`id\r\n${text}`, encoding)]
        expect(yield* refusal(bytes)).toMatch(/^f:2: .*\nPass --encoding.$/)
        expect(yield* decode(bytes, encoding)).toBe(`id\n${text}`)
      }),
    )
  }
})

it.effect("points at the stray byte in UTF-8", () =>
  Effect.gen(function* () {
    const bytes = [Buffer.from("Zürich\nb\n"), Buffer.from("caf\xe9\n", "latin1")]
    expect(yield* refusal(bytes)).toMatch(/^f:3: this line is not valid UTF-8, though line 1/)
    expect(yield* refusal(bytes, "UTF8")).toMatch(/^f:3: this line is not valid UTF-8/)
  }),
)

it.effect("does not take text with a stray zero for UTF-16", () =>
  Effect.forEach(["utf8", "latin1"] as const, (encoding) =>
    Effect.forEach(["id,q,n\n1,plain cats\0,4\n2,Müller,5\n", "id,q,n\n1,plain cat\0,4\n2,Müller,5\n"], (text) =>
      Effect.map(refusal([Buffer.from(text, encoding)]), (message) => expect(message).toMatch(/^f:2: .*zero bytes/)),
    ),
  ),
)

it.effect("refuses UTF-16 that is cut inside a character", () =>
  Effect.forEach([1, 2], (cut) =>
    Effect.map(refusal([Buffer.from("\ufeffa\nb😀", "utf16le").subarray(0, -cut)]), (message) =>
      expect(message).toMatch(/^f:2: this line is not valid utf-16le/),
    ),
  ),
)

it.effect("trusts a mark over the flag, and refuses an unknown name", () =>
  Effect.gen(function* () {
    expect(yield* decode([Buffer.from("\ufeffé")], "windows-1252")).toBe("é")
    expect(yield* refusal([Buffer.from("a")], "klingon")).toMatch(/"klingon" is not known/)
  }),
)

it.effect.prop(
  "gives the same text wherever the bytes are cut",
  [
    FastCheck.stringOf(FastCheck.constantFrom(..."a\r\né€😀"), { maxLength: 30 }),
    FastCheck.constantFrom("utf-8", "utf-16le", "utf-16be"),
    FastCheck.integer({ min: 1, max: 5 }),
  ],
  ([text, encoding, step]) =>
    Effect.gen(function* () {
      const bytes = iconv.encode(text, encoding, { addBOM: true })
      const chunks = [bytes.subarray(0, 4)]
      for (let at = 4; at < bytes.length; at += step) chunks.push(bytes.subarray(at, at + step))
      expect(yield* decode(chunks)).toBe(text.replace(/\r\n?/g, "\n"))
    }),
  { fastCheck: { seed: 1, numRuns: tries(60) } },
)
