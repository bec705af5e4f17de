/** Seeded property tests of the parsers that are our own. */
import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as fc from "effect/FastCheck"
import jsonata from "jsonata"
import path from "node:path"
import { parseDuration, parseRate } from "../../base/spelling.js"
import * as Expression from "../../src/job/language/Expression.js"
import * as Link from "../../src/job/language/Link.js"
import { unsure } from "../../src/job/language/shortcut.js"
import * as Template from "../../src/job/language/Template.js"
import * as Url from "../../src/job/request/url.js"
import * as FileName from "../../src/job/steps/fileName.js"
import { marked } from "../../src/text/portable.js"
import { tries } from "../support/tries.js"

const holds = (arbitraries, check) =>
  fc.assert(
    fc.asyncProperty(...arbitraries, async (...values) => void (await check(...values))),
    { seed: 5, numRuns: tries(400) },
  )

const pieces = [
  "{{",
  "}}",
  "{{ x }}",
  "/",
  "\\",
  ".",
  "..",
  "%2e",
  "?",
  "#",
  "&",
  "=",
  '"',
  "'",
  " ",
  "\n",
  "\0",
  "\x1b",
  "CON",
  "nul",
  "é",
  "😀",
  "\ud800",
  "a",
  "A",
  ":",
  "~",
]
const awkward = fc.oneof(
  fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((parts) => parts.join("")),
  fc.string({ unit: "binary" }),
  fc.string({ minLength: 300, maxLength: 400 }),
)

const filled = (text, x) => {
  const template = Either.getOrThrow(Template.parse(text))
  return [template, new Map(Template.holesOf(template).map((hole) => [hole, x]))]
}

describe("templates", () => {
  const literal = fc.string().filter((text) => !text.includes("{{") && !text.endsWith("{"))

  it("put a value between their literals, and never expand it", () =>
    holds([fc.array(literal, { minLength: 1 }), awkward], async (literals, x) => {
      const template = Either.getOrThrow(Template.parse(literals.join("{{ x }}")))
      expect(await Effect.runPromise(Template.render(template, { names: [{ x }] }))).toBe(literals.join(x))
    }))

  it("find the end of a hole whose expression holds braces", () =>
    holds([awkward], async (text) => {
      const template = Either.getOrThrow(Template.parse(`<{{ {"a": {"b": ${JSON.stringify(text)}}}.a.b }}>`))
      expect(await Effect.runPromise(Template.render(template, { names: [] }))).toBe(`<${text}>`)
    }))

  it("give a template or a problem for any text", () =>
    holds([awkward], (text) => {
      const parsed = Template.parse(text)
      if (Either.isLeft(parsed)) expect(text).toContain(parsed.left.hole)
      else if (!text.includes("{{")) expect(parsed.right.join("")).toBe(text)
    }))

  it("keep a value to its own segment and parameter of a URL", () =>
    holds([awkward], (x) => {
      const fill = () => Url.append(Url.fill(...filled("/a/{{ x }}/z?q={{ x }}", x)), new URL("https://api.test/v1"))
      if (/^\.{0,2}$/.test(x)) return expect(fill).toThrow("cannot be a part of a URL's path")
      const { hash, pathname, searchParams } = fill()
      const sent = x.toWellFormed()
      expect([pathname.split("/").map(decodeURIComponent), [...searchParams], hash]).toEqual([
        ["", "v1", "a", sent, "z"],
        [["q", sent]],
        "",
      ])
    }))
})

describe("the shortcut past JSONata", () => {
  const leaf = fc.constantFrom("x", "", 0, 1, true, false, null)
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie("value"), { maxLength: 2 }),
      fc.dictionary(fc.constantFrom("a", "b"), tie("value")),
    ),
  }))
  const route = fc
    .array(fc.constantFrom("a", "b", "length", "constructor"), { maxLength: 2 })
    .map((fields) => ["item", ...fields].join("."))
  const test = fc.oneof(
    fc.constant(""),
    fc.tuple(fc.constantFrom(" = ", " != "), leaf).map(([operator, value]) => operator + JSON.stringify(value)),
    fc.array(leaf, { maxLength: 3 }).map((values) => ` in ${JSON.stringify(values)}`),
  )

  it("gives JSONata's own answer whenever it gives one", async () => {
    let answered = 0
    await holds([route, test, value], async (route, test, item) => {
      const quick = Expression.parse(route + test).shortcut({ names: [{ item }] })
      if (quick === unsure) return
      answered++
      expect(JSON.stringify(quick)).toBe(JSON.stringify(await jsonata(route + test).evaluate({ item })))
    })
    expect(answered).toBeGreaterThan(tries(200))
  })
})

const units = fc.constantFrom(
  ["ms", 1],
  ["s", 1000],
  ["seconds", 1000],
  ["m", 60_000],
  ["min", 60_000],
  ["Hours", 3_600_000],
  ["h", 3_600_000],
  ["d", 86_400_000],
)
const gap = fc.constantFrom("", " ")

describe("durations", () => {
  it("add up their parts, however they are spelt", () =>
    holds(
      [
        fc.array(
          fc.tuple(
            fc.nat(4000).map((n) => n / 4),
            gap,
            units,
          ),
          { minLength: 1, maxLength: 3 },
        ),
      ],
      (parts) => {
        const text = parts.map(([amount, gap, [unit]]) => `${amount}${gap}${unit}`).join(" ")
        expect(parseDuration(text)).toBe(parts.reduce((sum, [amount, , [, millis]]) => sum + amount * millis, 0))
      },
    ))

  it("are never a bare number, a negative one or other text", () =>
    holds(
      [
        fc.oneof(
          fc.double().map(String),
          fc.nat().map((n) => `-${n}s`),
          fc.nat().map((n) => `${n}s!`),
          fc.string().filter((text) => !/\d/.test(text)),
        ),
      ],
      (text) => expect(parseDuration(text)).toBeUndefined(),
    ))
})

describe("rates", () => {
  it("keep their limit and their span", () =>
    holds(
      [
        fc.integer({ min: 1, max: 1e6 }),
        fc.constantFrom("/", " / ", " per ", " requests per "),
        fc.option(fc.integer({ min: 1, max: 500 })),
        units,
      ],
      (limit, per, count, [unit, millis]) => {
        for (const written of [String(limit), limit.toLocaleString("en-US")])
          expect(parseRate(`${written}${per}${count ?? ""}${unit}`)).toEqual({ limit, millis: (count ?? 1) * millis })
      },
    ))

  it("are a whole number of requests in some time, or nothing", () =>
    holds([fc.array(fc.constantFrom("0", "1", "2.5", "/", "s", "min", "-", " ", ","), { maxLength: 5 })], (parts) => {
      const { limit = 1, millis = 1 } = parseRate(parts.join("")) ?? {}
      expect(Number.isInteger(limit) && limit > 0 && millis > 0).toBe(true)
    }))
})

describe("Link headers", () => {
  const link = fc.record({
    target: fc.webUrl({ withQueryParameters: true }),
    relations: fc.shuffledSubarray(["next", "prev", "last", "nextish"], { minLength: 1 }),
    title: fc.constantFrom("", '; title="a, <b>; rel=\\"next\\""', "; hreflang=en", "; crossorigin"),
    name: fc.constantFrom(";rel=", "; REL = "),
    quoted: fc.boolean(),
  })

  it("give the first link with the relation, whatever the others hold", () =>
    holds([fc.array(link)], (links) => {
      const header = links.map(
        ({ name, quoted, relations, target, title }) =>
          `<${target}>${title}${name}${quoted || relations.length > 1 ? `"${relations.join(" ")}"` : relations[0]}`,
      )
      expect(Link.find(header.join(", "), "next")).toBe(
        links.find(({ relations }) => relations.includes("next"))?.target,
      )
    }))

  it("give only what is written in them, for any text", () =>
    holds([awkward], (text) => expect(text).toContain(Link.find(text, "next") ?? "")))
})

describe("file names", () => {
  const nameOf = (x) => FileName.fill(...filled("{{ x }}.csv", x))

  it("stay in their folder, and suit Windows too", () =>
    holds([awkward], (x) => {
      for (const name of [nameOf(x), FileName.fill(...filled("{{ x }}", x))]) {
        expect(path.win32.dirname(path.win32.join("files", name))).toBe("files")
        expect(name).not.toMatch(/[<>:"|?*\p{Cc}\p{Surrogate}]|[. ]$|^(con|nul)(\.|$)/iu)
        expect(Buffer.byteLength(marked(name, "a clash"))).toBeLessThanOrEqual(255)
      }
      expect(nameOf(x)).toMatch(/\.csv$|^_csv/)
    }))

  it("differ for values that differ", () =>
    holds([fc.uniqueArray(awkward)], (values) => expect(new Set(values.map(nameOf)).size).toBe(values.length)))

  it("leave an ordinary name as it is", () =>
    holds([fc.stringMatching(/^k[\w-]{0,40}$/)], (x) => expect(nameOf(x)).toBe(`${x}.csv`)))
})
