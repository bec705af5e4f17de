/** Replies that look like results and are none. */
import fs from "node:fs"
import { expect, it } from "vitest"
import { batch, jobFor, rows, serve, vendor } from "../support/virtual.js"
import { done, failed, runCases } from "./site.js"

const twice = (...reply) =>
  Object.fromEntries(["a", "b"].map((key) => [key, { routes: { submit: [reply] }, gives: done() }]))
const warnings = ({ stderr }) => stderr.match(/^.*(called done|has no value for any|is a web page).*$/gm) ?? []

it.each([
  [
    { id: 1, status: "queued" },
    'unfinished: status is "queued". To wait for the job, add a poll with its url and done: body.status = ',
  ],
  [{ job: { state: "IN_PROGRESS" } }, "done: body.job.state = "],
  [{ name: "operations/1", done: false }, "done: body.done."],
  ["<task><Status>Running</Status></task>", 'done: $css("Status") = '],
  [
    { status: "error" },
    'looks failed: status is "error". To fail such items, add submit.failed: body.status = "error"',
  ],
  [{ success: false }, "submit.failed: body.success = false"],
])("warns once of the final reply %j", async (body, words) => {
  expect(warnings(await runCases(twice(200, body), {}))).toEqual([expect.stringContaining(words)])
  expect(warnings(await runCases(twice(200, body), { poll: false }))).toEqual([])
})

it("does not warn of data that merely holds such words", async () => {
  const body = { status: "ok", done: true, order: { status: "pending" }, rows: [{ state: "running" }] }
  expect(warnings(await runCases(twice(200, body), {}))).toEqual([])
})

it("warns of a rule that holds for a running job, unless it names that state", async () => {
  const run = async (done) => {
    const api = await vendor({ takes: () => Infinity })
    return warnings(await batch(jobFor(api, { poll: { done }, download: null }), rows(3)).run(0))
  }
  expect(await run("body.status")).toEqual([expect.stringContaining("Check poll.done (`body.status`)")])
  expect(await run('body.status = "running"')).toEqual([])
})

it.each([
  [
    3,
    "body.answer",
    [expect.stringMatching(/result \(`body.answer`\) has no value.*3 items.*--refetch.*"status":"done"/)],
  ],
  [30, "body.answer", [expect.stringContaining("10 items")]],
  [3, 'body.q[$ = "q2"]', []],
])("says when none of %d results of %s has a value", async (count, result, expected) => {
  const space = batch(jobFor(await vendor(), { download: null, result }), rows(count))
  expect(warnings(await space.run(0))).toEqual(expected)
})

it("calls broken JSON that, in a poll and in a result", async () => {
  const broken = [200, '{"done": tru', { "content-type": "application/json" }]
  await runCases(
    {
      poll: { routes: { submit: [[202]], poll: [broken] }, gives: failed("is not valid JSON", "poll") },
      result: {
        routes: { submit: [[202]], poll: [[200, '{"done": true, "loss": NaN}']], file: [broken] },
        gives: failed("should be JSON", "result"),
      },
    },
    {
      poll: { url: "/{{ key }}/poll", done: "body.done", pending: "$not(body.done)", every: "10ms" },
      download: { url: "/{{ key }}/file" },
      result: "body.rows",
    },
  )
})

const page = (body) => [200, `<!DOCTYPE html>\n<html><body>${body}</body></html>`, { "content-type": "text/html" }]
const form = '<form><input name="p" type="password"></form>'

const redirected = async (to, answer, more) => {
  const stranger = await serve((_, reply) => reply(...answer))
  const api = await vendor({
    before: ({ step }, { reply }) => step === "download" && reply(302, "", { location: `${stranger.url}/x?state=1` }),
  })
  return { stranger, space: batch(jobFor(api, { download: { to }, ...more?.(stranger) }), rows(1)) }
}

it.each([
  ["k.nc", "Welcome"],
  ["k.txt", "Welcome".repeat(20_000)],
  ["k.html", form],
  [undefined, form],
])("fails the download %s that is redirected to a stranger's page", async (to, body) => {
  const { space, stranger } = await redirected(to, page(body))
  await space.run(1)
  expect(space.results()).toMatchObject([
    failed(`If ${stranger.url} should be given credentials, add it to trust`, "download"),
  ])
  expect(fs.existsSync(space.at("out/files"))).toBe(false)
})

it("fails at a trusted origin's sign-in page too", async () => {
  const { space } = await redirected("k.txt", page(form), ({ url }) => ({ trust: url }))
  await space.run(1)
  expect(space.results()).toMatchObject([failed(/sign-in page.*Check the credentials/)])
})

it.each([
  ["k.html", page("A report")],
  ["k.csv", [200, "a,b", { "content-type": "text/html" }]],
])("saves %s from a stranger", async (to, answer) => {
  const { space } = await redirected(to, answer)
  expect(warnings(await space.run(0))).toEqual([])
  expect(space.read(`out/files/${to}`)).toBe(answer[1])
})

it("saves no page as a table, and warns where the name leaves it open", async () => {
  const api = await vendor({ before: ({ path }, { reply }) => /^\/files\/[01]$/.test(path) && reply(...page("Oops")) })
  const tables = batch(jobFor(api, { download: { to: "{{ key }}.csv" } }), rows(3))
  await tables.run(1)
  expect(tables.results()).toMatchObject([failed("a web page"), failed("a web page"), done()])
  expect(fs.readdirSync(tables.at("out/files"))).toEqual(["k2.csv"])

  api.jobs.length = 0
  expect(warnings(await batch(jobFor(api), rows(3)).run(0))).toEqual([
    expect.stringMatching(/\.txt is a web page.*download\.failed/),
  ])
})

it.each([
  [203, "<html><body>Sign in"],
  [200, "<!--[if IE]><p>Old</p><![endif]--><html>"],
  [200, '<script>location = "/login"</script>'],
  [200, '<meta http-equiv="refresh" content="0; url=/login">'],
])("knows %d %s for a web page, as a file and as a poll", (...answer) =>
  runCases(
    {
      file: {
        routes: { submit: [[202]], poll: [[200, { done: true }]], file: [answer] },
        gives: failed("a web page", "download"),
      },
      poll: { routes: { submit: [[202]], poll: [answer] }, gives: failed("made no sense", "poll") },
    },
    {
      poll: { url: "/{{ key }}/poll", done: "body.done", every: "10ms", deadline: "1h" },
      download: { url: "/{{ key }}/file", to: "a.csv" },
    },
  ),
)

it("warns once of a result that is a sign-in page", async () => {
  expect(warnings(await runCases(twice(...page(form)), {}))).toEqual([expect.stringContaining("a sign-in page")])
  expect(warnings(await runCases(twice(...page("A report")), {}))).toEqual([])
})
