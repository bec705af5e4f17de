import { describe, expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Job from "../../src/job/Job.js"
import { preview } from "../../src/job/preview.js"
import { settingOf } from "../../src/job/toOperation.js"

const env = { TOKEN: "hunter2-hunter2", API: "https://api.test/v1" }
const load = (text) => Job.fromText("job.yaml", text, env)
const refusal = (text) => Effect.runPromise(Effect.map(Effect.flip(load(text)), ({ message }) => message))
const base = "baseUrl: https://api.test\n"
const sound = `${base}submit: { url: /jobs, capture: { id: body.id } }\n`

describe("a job file that is wrong", () => {
  it("is quoted at the place, with the nearest right name", async () => {
    expect((await refusal(`${sound}poll:\n  evry: 1s\n`)).split(" Its fields")[0]).toBe(
      ['job.yaml:4:3: poll has no field "evry"', " 4 |   evry: 1s", "   |   ^^^^", 'Did you mean "every"?'].join("\n"),
    )
  })

  it.each([
    ["an empty file", "", /must be a mapping.*empty.*bide init/s],
    ["no submit", base, /needs "submit"/],
    ["a field in the wrong section", `${sound}rate: 1/s`, /3:1.*belongs under limits/s],
    ["an unknown field in a list", `${sound}download:\n  - url: /a\n  - { url: /b, too: x }`, /5:16.*"too".*"to"/s],
    ["an unquoted hole", `${base}submit:\n  url: {{ item.url }}`, /3:8.*quotes.*"\{\{ item.url \}\}"/s],
    ["an unquoted hole in a flow mapping", `${base}submit: { url: /a/{{ item.id }} }`, /2:\d+.*needs quotes/s],
    ["a bare number for a duration", `${sound}poll: { every: 30 }`, /3:16.*30s for seconds/s],
    ["a bare number for a rate", `${sound}limits: { rate: 10 }`, /10\/s or 10\/min/],
    [
      "a negative limit",
      `${sound}limits: { jobs: -1 }`,
      /limits.jobs must be a whole number of 1 or more, but it is -1/,
    ],
    ["min above max", `${sound}poll: { min: 2m, max: 1m }`, /poll.max \(1m\) is below/],
    ["two bodies", `${base}submit: { url: /a, json: 1, form: { a: b } }`, /one body.*json and form/],
    ["== for =", `${sound}poll: { url: /a, done: body.x == 1 }`, /compares with =/],
    ["a template for an expression", `${sound}result: "{{ body.x }}"`, /without \{\{ \}\}/],
    [
      "text without quotes",
      `${sound}poll: { url: /a, done: body.status = ready }`,
      /3:38.*"ready" is not defined.*in quotes/s,
    ],
    [
      "a capture before it is made",
      `${base}submit: { url: "/{{ id }}", capture: { id: body.id } }`,
      /"id" is not defined here/,
    ],
    ["a capture that hides a name", `${base}submit: { url: /a, capture: { status: body.s } }`, /"status" is taken/],
    ["an unknown function", `${sound}result: $heder("a")`, /no \$heder.*"\$header"/s],
    ["an unset variable", `${sound}headers: { A: "{{ env.TOKN }}" }`, /TOKN is not set.*"TOKEN"/s],
    ["an unclosed hole", `${base}submit: { url: "/{{ item.a" }`, /no closing \}\}/],
    ["a relative URL without a base", "submit: { url: /a }", /relative.*no baseUrl/],
    ["a poll that can never end", `${sound}poll: { url: /a }`, /needs "done"/],
    ["a file outside the folder", `${sound}download: { url: /a, to: ../x }`, /inside the files folder/],
    ["shared values in a circle", `${sound}shared: { a: { url: "/{{ b }}" }, b: { url: "/{{ a }}" } }`, /a → b → a/],
  ])("is refused for %s", async (_, text, message) => expect(await refusal(text)).toMatch(message))
})

describe("the first request", () => {
  const shown = (submit, item = {}) =>
    Effect.runPromise(
      Effect.flatMap(load(`baseUrl: "{{ env.API }}"\nsubmit: ${submit}`), (job) =>
        preview(job, settingOf(job, undefined), { item, key: "k" }),
      ).pipe(Effect.match({ onSuccess: (text) => text.split("\n").slice(1), onFailure: ({ message }) => message })),
    )

  it("keeps the base's path, encodes values except under $raw, and keeps numbers as they were written", async () => {
    expect(
      await shown('{ url: "/{{ item.a }}/{{ $raw(item.a) }}", query: { zip: 007, v: 2.10, none: "{{ [item.b] }}" } }', {
        a: "x/y z",
      }),
    ).toEqual(["GET https://api.test/v1/x%2Fy%20z/x/y%20z?zip=007&v=2.10"])
  })

  it("keeps the type of a single hole, and every digit", async () => {
    const lines = await shown(
      '{ url: /a, json: { n: "{{ item.n }}", t: "n={{ item.n }}", l: "{{ [item.n, null] }}", c: "{{ item.n & `x` }}", w: 90071992547409931 } }'.replace(
        "`x`",
        "'x'",
      ),
      { n: 12345678901234567891n },
    )
    expect(lines.at(-1)).toBe(
      '{"n":12345678901234567891,"t":"n=12345678901234567891","l":[12345678901234567891,null],"c":"12345678901234567891x","w":90071992547409931}',
    )
  })

  it.each(["query", "form", "headers", "json"])("names a hole without a value in %s", async (field) => {
    expect(await shown(`{ url: /a, ${field}: { a: "{{ item.gone }}" } }`)).toBe("submit: {{ item.gone }} has no value")
  })

  it("hides secrets", async () => {
    expect(await shown('{ url: /a, query: { key: "{{ env.TOKEN }}" } }')).toEqual([
      "GET https://api.test/v1/a?key=[hidden]",
    ])
  })
})

it.effect("a column is required unless the expression provides for its absence", () =>
  Effect.gen(function* () {
    const job = yield* load(
      `${base}submit: { url: "/{{ item.a }}", json: ["{{ item.b ?? 1 }}", "{{ $number(item.\`c d\`) }}"] }\nresult: body.rows[id = $$.item.e]`,
    )
    expect(job.columns.map(({ name, required }) => [name, required])).toEqual([
      ["a", true],
      ["b", false],
      ["c d", true],
      ["e", false],
    ])
  }),
)
