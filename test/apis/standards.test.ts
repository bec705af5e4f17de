/** OGC API Processes and IVOA UWS, with no `poll`. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { describe, expect, it } from "vitest"
import { batch, until } from "../support/virtual.js"
import { done, failed, runCases, runOperation, site } from "./site.js"

const answer = { value: 42 }
const info = (status, more) => [200, { type: "process", jobID: "j", status, ...more }]
const created = (body, headers) => [[201, body, { location: "job", ...headers }]]
const applied = { "preference-applied": "respond-async" }
const jsonIfAsked = [
  ({ headers }, reply) => reply(200, headers.accept.startsWith("application/json") ? answer : "<html>"),
]
const ogc = (...job) => ({ submit: created({ status: "accepted" }, applied), job, "job/results": jsonIfAsked })
const rel = "http://www.opengis.net/def/rel/ogc/1.0/results"

const document = (phase, more = "") =>
  `<?xml version="1.0"?><u:job xmlns:u="http://www.ivoa.net/xml/UWS/v1.0" xmlns:l="http://www.w3.org/1999/xlink">
  <u:jobId>j</u:jobId><u:jobInfo><phase>COMPLETED</phase></u:jobInfo><u:phase>${phase}</u:phase>${more}</u:job>`
const phase = (...parts) => [200, document(...parts), { "content-type": "text/xml" }]
const completed = (...ids) =>
  phase(
    "COMPLETED",
    `<u:results>${ids.map((id) => `<u:result id="${id}" l:href="${id}?a=1&amp;b=2"/>`).join("")}</u:results>`,
  )
const toJob = [[303, "", { location: "job" }]]
const uws = (...job) => ({
  submit: toJob,
  job,
  "POST job/phase": toJob,
  table: [[200, "a,b"]],
  result: [[200, "main"]],
})

const cases = {
  ogc: {
    routes: ogc(info("accepted"), info("running"), info("successful")),
    gives: done(answer),
    takes: "submit job job job job/results",
  },
  linked: {
    routes: {
      ...ogc(
        info("successful", {
          links: [
            { rel, type: "text/html", href: "page" },
            { rel, type: "application/json", href: "out" },
          ],
        }),
      ),
      out: [[200, answer]],
    },
    gives: done(answer),
    takes: "submit job out",
  },
  bare: { routes: ogc([200, { jobID: "j", status: "successful", progress: 100 }]), gives: done(answer) },
  noPreference: { routes: { ...ogc(info("successful")), submit: created(info("running")[1]) }, gives: done(answer) },
  noBody: { routes: { ...ogc(info("successful")), submit: created("null", applied) }, gives: done(answer) },
  quick: {
    routes: { ...ogc(), submit: created(info("successful")[1]) },
    gives: done(answer),
    takes: "submit job/results",
  },
  by202: {
    routes: { ...ogc(info("running"), info("successful")), submit: [[202, "", { location: "job" }]] },
    gives: done(answer),
  },
  synchronous: { routes: { submit: [[200, answer, { location: "job" }]] }, gives: done(answer), takes: "submit" },
  anOrder: { routes: { submit: created({ status: "accepted" }) }, gives: done(), takes: "submit" },
  ogcFails: { routes: ogc(info("failed", { message: "no name" })), gives: failed("the job failed: no name", "poll") },
  dismissed: { routes: ogc(info("dismissed")), gives: failed("was cancelled") },
  prepared: {
    routes: {
      ...ogc(info("successful")),
      "job/results": [
        [202, "soon"],
        [200, answer],
      ],
    },
    gives: done(answer),
  },

  // These have a jobID, and do not follow the standard.
  completes: { routes: ogc(info("running"), info("completed", answer)), gives: done(answer), takes: "submit job job" },
  inline: {
    routes: { submit: [[202, "", { location: "job" }]], job: [[200, { jobID: "j", status: "successful", ...answer }]] },
    gives: done(answer),
    takes: "submit job",
  },
  errs: { routes: ogc(info("error", { message: "no name" })), gives: failed("the job failed: no name", "poll") },
  located: {
    routes: {
      submit: [[202, info("accepted")[1], { location: "job" }]],
      job: [
        [202, info("running")[1]],
        [200, answer],
      ],
    },
    gives: done(answer),
  },
  operation: {
    routes: {
      submit: created(info("running")[1], { "operation-location": "state" }),
      state: [[200, { status: "Succeeded", result: answer }]],
    },
    gives: done(answer),
  },

  pending: {
    routes: uws(phase("PENDING"), phase("PENDING"), phase("PENDING"), phase("EXECUTING"), completed("table")),
    gives: done("a,b"),
    takes: "submit job job job/phase job job job table",
  },
  executing: {
    routes: uws(phase("EXECUTING"), completed("table", "result")),
    gives: done("main"),
    takes: "submit job job result",
  },
  several: {
    routes: uws(phase("QUEUED"), completed("x", "y")),
    gives: done(["x", "y"].map((id) => ({ id, href: expect.stringMatching(`^http.*/several/${id}\\?a=1&b=2$`) }))),
  },
  noRedirect: {
    routes: { ...uws(), submit: [phase("QUEUED")], "submit/j": [completed("../table")] },
    gives: done("a,b"),
  },
  uwsFails: {
    routes: uws(
      phase("QUEUED"),
      phase("ERROR", "<u:errorSummary><u:message><![CDATA[a < b]]></u:message></u:errorSummary>"),
    ),
    gives: failed("the job failed: a < b", "poll"),
  },
  aborted: { routes: uws(phase("QUEUED"), phase("ABORTED")), gives: failed("was cancelled") },
  archived: { routes: uws(phase("QUEUED"), phase("ARCHIVED")), gives: failed("archived") },
  startsByItself: {
    routes: { ...uws(phase("PENDING"), phase("PENDING"), completed("table")), "POST job/phase": [[400]] },
    gives: done("a,b"),
  },
  neverStarts: {
    routes: { ...uws(phase("PENDING")), "POST job/phase": [[400]] },
    gives: failed(/could not be started.*400/),
  },
}

const endless = {
  ogc: { routes: { ...ogc(info("running")), "DELETE job": [info("dismissed")] }, gives: failed("and was cancelled") },
  uws: { routes: uws(phase("EXECUTING")), gives: failed("and was cancelled") },
}

const expectCancelled = ({ seen }) => {
  expect(seen("ogc").at(-1)).toMatchObject({ method: "DELETE", route: "job", headers: { "x-key": "k-123456" } })
  expect(seen("uws").at(-1)).toMatchObject({ method: "POST", route: "job/phase", text: "PHASE=ABORT" })
}

const headers = { "x-key": "k-123456", "content-type": "application/json" }

describe.each([
  [
    "the command",
    (cases, deadline) => runCases(cases, { headers, poll: { every: "10ms", deadline: `${deadline}ms` } }),
  ],
  [
    "Http.operation",
    (cases, deadline) => runOperation(cases, (url) => HttpClientRequest.post(url, { headers }), { deadline }),
  ],
])("%s", (_, run) => {
  it("waits for a job, and gets its results or its error", async () => {
    const { seen } = await run(cases, 60_000)
    expect(seen("pending", "job/phase")).toMatchObject([
      { text: "PHASE=RUN", headers: { "content-type": "application/x-www-form-urlencoded", "x-key": "k-123456" } },
    ])
  })

  it("cancels a job at its deadline", async () => expectCancelled(await run(endless, 100)))
})

it("cancels with bide cancel, and says where the convention has no way", async () => {
  const plain = { routes: { submit: [[202, "", { location: "job" }]], job: [[202]] } }
  const server = await site({ ...endless, plain })
  const job = { baseUrl: server.url, headers, key: "item.id", submit: { method: "POST", url: "/{{ key }}/submit" } }
  const space = batch(job, "id\nogc\nuws\nplain\n")
  const { child, ended } = space.startRun()
  await until(() => server.seen("ogc").length > 2)
  child.kill("SIGINT")
  await ended
  const { stderr } = await space.bide(1, ["cancel", "job.yaml"])

  expect(stderr).toMatch(/Cancelled 2 jobs[^]*plain: the job file has no cancel request/)
  expectCancelled(server)
})

it("saves the result where a download has no url, and fetches it once", async () => {
  const run = await runCases(
    {
      ogc: { routes: ogc(info("successful")), gives: done(), takes: "submit job job/results" },
      uws: { routes: uws(phase("QUEUED"), completed("table")), gives: done(), takes: "submit job job table" },
      several: { routes: uws(completed("x", "y")), gives: failed("no convention names one result", "download") },
    },
    { download: { to: "{{ key }}" } },
  )
  expect([run.read("out/files/ogc"), run.read("out/files/uws")]).toEqual(['{"value":42}', "a,b"])
})

it("shows a download the job's document of UWS", () =>
  runCases(
    { a: { routes: uws(completed("table", "result")), gives: { ...done(), files: ["files/0", "files/1"] } } },
    { download: { each: '$css("result", "href")', url: "{{ each }}", to: "{{ index }}" } },
  ))

it("signs the orders and the final fetch as it does the polls", async () => {
  const aws = { region: "us-east-1", service: "execute-api" }
  const env = { AWS_ACCESS_KEY_ID: "AKIDEXAMPLE", AWS_SECRET_ACCESS_KEY: "not-a-real-key" }
  const { log } = await runCases({ ogc: cases.ogc, pending: cases.pending }, { aws }, { env })
  expect(log.filter(({ headers }) => !headers.authorization?.includes("Credential=AKIDEXAMPLE/"))).toEqual([])
})

it("takes the reply that poll.done holds for as the result, whether the submit's or a poll's", () =>
  runCases(
    {
      quick: { routes: { submit: created(info("successful", answer)[1]) }, gives: done(answer), takes: "submit" },
      slow: { routes: ogc(info("successful", answer)), gives: done(answer), takes: "submit job" },
    },
    { poll: { done: 'body.status = "successful"', every: "10ms" } },
  ))
