import * as Effect from "effect/Effect"
import { describe, expect, it } from "vitest"
import * as Job from "../../src/job/Job.js"

const submit = "baseUrl: https://api.example.com\nsubmit:\n  url: /jobs\n"
const poll = "  capture: { id: body.id }\npoll:\n  url: /jobs/{{ id }}\n"

const load = (rest) => Job.fromText("job.yaml", submit + rest, { TOKEN: "abcdef" })
const refusalOf = async (rest) => (await Effect.runPromise(Effect.flip(load(rest)))).message

describe("a mistake in a job file", () => {
  it("is shown in its place, with what to write", async () => {
    expect(await refusalOf("  headers:\n    Authorization: Bearer ${TOKEN}")).toBe(
      [
        "job.yaml:5:27: ${TOKEN} is not a hole, and would be used as it stands",
        " 5 |     Authorization: Bearer ${TOKEN}",
        "   |                           ^^^^^^^^",
        'Write {{ env.TOKEN }}. For the text itself, write {{ "${TOKEN}" }}.',
      ].join("\n"),
    )
  })

  it.each([
    ['  json: { q: "${item.q}" }', "Write {{ item.q }}"],
    ['  json: { q: "about {item.q}" }', "Write {{ item.q }}"],
    ["  json: { q: item.q }", "Write {{ item.q }}"],
    ["  json: { q: {{ item.q }} }", 'Quote the whole value: "{{ item.q }}"'],
    ['  json: { q: "{{ q }}" }', "write item.q"],
    ['  json: \'{"q": "{{ item.q }}"}\'', "without the outer quotes"],
    ["  json: \"{{ item['First name'] }}\"", "Write .`First name`"],
    ['  json: "{{ item.First name }}"', "needs backticks"],
    ['  json: "{{ item.first-name }}"', "item.`first-name`"],
    ['  json: "{{ item.q | upper }}"', "$uppercase"],
    ["  body: { q: 1 }", "write json in place of body"],
    ["  params: { q: 1 }", 'Did you mean "query"?'],
    ['  headers: { Authorization: "Bearer\u00a0{{ env.TOKEN }}" }', "non-breaking space"],
    ["  headers: { X-Key: $TOKEN }", "Write {{ env.TOKEN }}"],
    ['  headers: { X-Key: "${{ env.TOKEN }}" }', "the $ before this hole"],
    ['  headers: { X-Key: "{{ TOKEN }}" }', "write env.TOKEN"],
    ['  headers: { X-Key: "{{ $TOKEN }}" }', "write env.TOKEN"],
    ["  headers:\n    Accept: */*", "begins with * needs quotes"],
    ["  capture: { id: id }", "write body.id"],
    ["  capture: { id: response.id }", "JSON is body"],
    ["  capture: { id: headers.location }", '$header("location")'],
    ["  capture: body.id", "capture: { id: body.id }"],
    ["name:\u00a0a {{ b }}\nkey: item.id", "non-breaking space follows"],
    ['  method: " GET"', 'but it is " GET"'],
    ["  method:GET", "space after the colon"],
    ["\u00a0\u00a0method: GET", "non-breaking spaces"],
    ["poll: { url: '/jobs/{{ id }}', done: true }", "add capture: { id: body.id }"],
    ["  capture: { id: body.id }\npoll: { url: '/jobs/{id}', done: true }", "Write {{ id }}"],
    ["  capture: { id: body.id }\npoll: { url: '/jobs/:id', done: true }", "Write {{ id }}"],
    [`${poll}  done: status = "done"`, "write body.status"],
    [`${poll}  done: body.ok or status in ["200"]`, "Write 200 without quotes"],
    [`${poll}  done: body.status = "a" or "b"`, "always holds"],
    [`${poll}  done: body.status = done`, 'write "done" in quotes'],
    [`${poll}  done: body.status = “done”`, "straight quotes"],
    [`${poll}  done: body.status == "done"`, "compares with ="],
    [`${poll}  done: body.log.includes("ok")`, "no methods"],
    [`${poll}  done: body.ok = True`, "true in lower case"],
    [`${poll}  done: !body.running`, "$not"],
    [`${poll}  timeout: 5m`, 'Did you mean "deadline"?'],
    ["download: { url: GET /file }", "method: GET"],
    ["download: { url: body.link }", "Write {{ body.link }}"],
    ["rate: 10/s", "belongs under limits"],
    ["retry: 3", "retry: { attempts: 3 }"],
  ])("is explained: %s", async (rest, advice) => {
    const message = await refusalOf(rest)
    expect(message).toMatch(/^job\.yaml:\d+:\d+: /)
    expect(message).toContain(advice)
  })

  it.each([
    '  json: { script: "echo ${HOME} $PATH", prompt: "Fill in {item} and {key}", price: "${{ item.price }}" }',
    '  json: { url: "GET /x", json: "[1]", sort: "{{ \'item.name\' }}" }',
    `${poll}  json: { query: "{job{id}}" }\n  done: body.jobs[status = "done"] and status = 200`,
    "download: { url: '/a:b/$value?$top=5', to: body.txt }",
  ])("is not seen where there is none: %s", async (rest) => {
    expect((await Effect.runPromise(load(rest))).path).toBe("job.yaml")
  })
})

describe("a job file past a limit", () => {
  const laughs = Array.from({ length: 30 }, (_, n) => `\n    - &a${n + 1} [*a${n}, *a${n}]`).join("")

  it.each([
    ["aliases", `  json:\n    - &a0 ha${laughs}`, "limit of 1000"],
    ["an alias inside itself", "  json: &a [*a, *a]", "limit of 200 levels"],
    ["nesting", `  json: ${"[".repeat(300)}${"]".repeat(300)}`, "limit of 200 levels"],
    ["more nesting than the parser can take", `  json: ${"[".repeat(9000)}${"]".repeat(9000)}`, "limit of 200 levels"],
  ])("is refused for %s", async (_, rest, limit) => {
    expect(await refusalOf(rest)).toContain(limit)
  })
})
