/** One table of conventions, for the command and for `Http.operation` alike. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { describe, expect, it } from "vitest"
import { batch, until } from "../support/virtual.js"
import { done, failed, runCases, runOperation, site, unsure } from "./site.js"

const widget = { name: "widget" }
const json = { "content-type": "application/json" }
const html = [200, "<html>Sign in</html>", { "content-type": "text/html" }]
const accepted = (headers, body = "") => [[202, body, headers]]
const operation = { "operation-location": "status" }
const running = [200, { status: "Running" }]
const succeeded = [200, { status: "Succeeded" }]
const state = (provisioningState, status = 200, headers) => [status, { properties: { provisioningState } }, headers]
const polled = (...status) => ({ submit: accepted(operation), status })

const byStatus = (headers, last = succeeded) => ({
  submit: accepted({ ...operation, ...headers }),
  status: [running, last],
  "GET submit": [[200, { at: "submit" }]],
  location: [[200, { at: "location" }]],
  named: [[200, { at: "named" }]],
})

/** Where the result is after a status document. `undefined` is the document itself. */
const finalFetch = ({ bare, located, named }) => {
  const one = (routes, at) => ({
    routes,
    gives: done(at ? { at } : { status: "Succeeded" }),
    takes: `submit status status${at ? ` ${at}` : ""}`,
  })
  return {
    bare: one(byStatus(), bare),
    located: one(byStatus({ location: "location" }), located),
    named: one(byStatus({ location: "location" }, [200, { status: "Succeeded", resourceLocation: "named" }]), named),
    inline: {
      routes: byStatus({ location: "location" }, [200, { status: "Succeeded", result: widget }]),
      gives: done(widget),
      takes: "submit status status",
    },
  }
}

const ofResource = {
  resource: {
    routes: { submit: [state("Creating", 201)], "GET submit": [state("Updating"), state("Succeeded")] },
    gives: done(state("Succeeded")[1]),
    takes: "submit submit submit",
  },
  resourceFails: {
    routes: { submit: [state("Creating", 201)], "GET submit": [state("Failed")] },
    gives: failed("the job failed", "poll"),
  },
  resourceIsHtml: {
    routes: { submit: [state("Creating", 201)], "GET submit": [html] },
    gives: failed("should be JSON and is not", "poll"),
  },
  staleState: {
    routes: { submit: [state("Succeeded", 202, { location: "at" })], at: [[202], [200, widget]] },
    gives: done(widget),
  },
  provisioned: { routes: { submit: [state("Succeeded")] }, gives: done(), takes: "submit" },
  provisionedBefore: {
    routes: {
      submit: [state("Succeeded", 200, { "azure-asyncoperation": "status" })],
      status: [running, [200, { status: "Failed", error: "no disk" }]],
    },
    gives: failed("failed: no disk", "poll"),
  },
  ownFailure: {
    routes: { submit: [state("Creating", 201)], "GET submit": [state("CreateFailed")] },
    gives: failed("the job failed"),
  },
}

const methods = {
  PUT: { ...finalFetch({ bare: "submit", located: "submit", named: "named" }), ...ofResource },
  PATCH: { ...finalFetch({ bare: "submit", located: "location", named: "named" }), ...ofResource },
  DELETE: {
    ...finalFetch({}),
    gone: {
      routes: { submit: [state("Deleting")], "GET submit": [state("Deleting"), [404]] },
      gives: done(),
      takes: "submit submit submit",
    },
    noContent: { routes: { submit: accepted({ location: "at" }), at: [[202], [204]] }, gives: done() },
  },
  POST: {
    ...finalFetch({ located: "location", named: "named" }),
    final: { routes: { submit: [[200, widget]] }, gives: done(widget), takes: "submit" },
    finalText: { routes: { submit: [[200, "plain words"]] }, gives: done("plain words") },
    created: { routes: { submit: [[201, widget, { location: "at" }]] }, gives: done(widget), takes: "submit" },
    empty: { routes: { submit: [[204]] }, gives: done(), takes: "submit" },
    atOnce: {
      routes: { submit: accepted(operation, { status: "Succeeded", result: 0 }) },
      gives: done(0),
      takes: "submit",
    },
    atOnceElsewhere: {
      routes: { submit: accepted({ ...operation, location: "at" }, succeeded[1]), at: [[200, widget]] },
      gives: done(widget),
      takes: "submit at",
    },
    azure: {
      routes: { submit: accepted({ "azure-asyncoperation": "status" }), status: [running, succeeded] },
      gives: done(succeeded[1]),
    },
    anyCase: {
      routes: polled([200, { Status: "notStarted" }], [202], [200, { STATUS: "SUCCEEDED", Result: widget }]),
      gives: done(widget),
    },
    location: { routes: { submit: accepted({ location: "at" }), at: [[202], [200, widget]] }, gives: done(widget) },
    contentLocation: {
      routes: { submit: accepted({ "content-location": "at" }), at: [[202], [200, widget]] },
      gives: done(widget),
    },
    seeOther: {
      routes: {
        submit: accepted({ location: "at" }),
        at: [[202], [303, "", { location: "end" }]],
        end: [[200, widget]],
      },
      gives: done(widget),
    },
    redirectedToQueue: {
      routes: { submit: [[303, "", { location: "at" }]], "GET at": [[202], [202], [200, widget]] },
      gives: done(widget),
      takes: "submit at at at",
    },
    movedStatus: {
      routes: { ...polled([...running, { "operation-location": "second" }]), second: [running, succeeded] },
      gives: done(),
      takes: "submit status second second",
    },
    movedLocation: {
      routes: { submit: accepted({ location: "a" }), a: accepted({ location: "b" }), b: [[202], [200, widget]] },
      gives: done(widget),
      takes: "submit a b b",
    },
    createdElsewhere: {
      routes: { submit: [state("Creating", 201, { location: "at" })], at: [state("Creating"), state("Succeeded")] },
      gives: done(),
      takes: "submit at at",
    },
    lateToAppear: { routes: polled([404], succeeded), gives: done() },
    failsAtOnce: {
      routes: { submit: [[200, { status: "Failed", error: { code: "Quota", message: "too many" } }]] },
      gives: failed("the job failed: Quota: too many", "submit"),
    },
    fails: { routes: polled([200, { status: "failed", error: "no disk" }]), gives: failed("failed: no disk", "poll") },
    invalid: { routes: polled([200, { status: "ValidationFailed", error: "bad" }]), gives: failed("failed: bad") },
    stateAsData: { routes: { submit: [[200, { status: "payment_failed" }]] }, gives: done() },
    notANumber: {
      routes: polled([200, '{"status": "Succeeded", "result": [NaN, -Infinity, "a \\" NaN"]}', json]),
      gives: done([null, "-Infinity", 'a " NaN']),
    },
    binary: {
      routes: { submit: [[200, Buffer.of(137, 80, 0, 1), { "content-type": "image/png" }]] },
      gives: failed("is not text"),
    },
    resultIsSignIn: {
      routes: { ...byStatus({ location: "location" }), location: [[302, "", { location: "login" }]], login: [html] },
      gives: failed("a sign-in page"),
    },
    locationIsSignIn: {
      routes: { submit: accepted({ location: "at" }), at: [[302, "", { location: "login" }]], login: [html] },
      gives: failed("a sign-in page", "poll"),
    },
    canceled: { routes: polled([200, { status: "Canceled" }]), gives: failed("was cancelled") },
    cancelled: { routes: polled([200, { status: "cancelled" }]), gives: failed("was cancelled") },
    failsAtLocation: {
      routes: { submit: accepted({ location: "at" }), at: [[200, { status: "Failed", message: "no disk" }]] },
      gives: failed("no disk"),
    },
    refusedAtLocation: { routes: { submit: accepted({ location: "at" }), at: [[400]] }, gives: failed("400") },
    noStatus: { routes: polled([200, { progress: 5 }]), gives: failed(/has no status.*progress/, "poll") },
    statusIsHtml: { routes: polled(html), gives: failed(/should be JSON and is not.*Sign in/, "poll") },
    tooDeep: { routes: polled([200, "[".repeat(5000) + "]".repeat(5000)]), gives: failed("nests deeper", "poll") },
    brokenResult: {
      routes: { ...byStatus({ location: "location" }), location: [[200, '{"a":', json]] },
      gives: failed("should be JSON and is not"),
    },
    resultSaysFailed: {
      routes: { ...byStatus({ location: "location" }), location: [state("Failed")] },
      gives: failed("the job failed"),
    },
    brokenSubmit: { routes: { submit: [[200, '{"a":', json]] }, gives: unsure("should be JSON and is not") },
    nowhere: { routes: { submit: accepted({}, { ticket: "T-17" }) }, gives: unsure(/not where to poll.*T-17/) },
    cookies: {
      routes: {
        submit: [
          [503, "", { "set-cookie": "node=a" }],
          [202, "", { ...operation, location: "at", "set-cookie": "job=1" }],
        ],
        status: [[500, "", { "set-cookie": "node=b" }], running, [...succeeded, { "set-cookie": "job=; Max-Age=0" }]],
        at: [[200, widget]],
      },
      gives: done(widget),
    },
    waits: {
      routes: {
        submit: accepted({ ...operation, "retry-after-ms": "300" }),
        status: [[...running, { "retry-after": "1" }], succeeded],
      },
      gives: done(),
    },
  },
}

const headers = { "x-key": "k-123456", "if-none-match": "*", prefer: "respond-async" }

const viaCommand = (method, cases) => runCases(cases, { submit: { method, query: { v: 1 }, headers, json: widget } })

const viaLibrary = (method, cases) =>
  runOperation(cases, (url) =>
    HttpClientRequest.make(method)(url, { urlParams: { v: 1 }, headers }).pipe(
      HttpClientRequest.bodyUnsafeJson(widget),
    ),
  )

describe.each([
  ["the command", viaCommand],
  ["Http.operation", viaLibrary],
])("%s", (_, run) => {
  it.each(Object.keys(methods))("follows the conventions after a %s", async (method) => {
    const { log, seen } = await run(method, methods[method])

    for (const request of log.filter((request) => request.method === "GET" && request.name !== "redirectedToQueue")) {
      expect(request.headers["x-key"]).toBe("k-123456")
      expect(Object.keys(request.headers).filter((name) => /^(if-|prefer|content-)/.test(name))).toEqual([])
      expect(request.query.get("v")).toBe(request.route === "submit" ? "1" : null)
    }
    if (method !== "POST") return
    const cookies = ["", "node=a", "node=a; job=1", "job=1; node=b", "job=1; node=b", "node=b"]
    const sorted = (header = "") => header.split("; ").sort()
    expect(seen("cookies").map(({ headers }) => sorted(headers.cookie))).toEqual(cookies.map((one) => sorted(one)))
    expect(log.filter(({ headers, name }) => headers.cookie && name !== "cookies")).toEqual([])
    const [submit, first, second] = seen("waits").map(({ at }) => at)
    expect(first - submit).toBeGreaterThan(290)
    expect(second - first).toBeGreaterThan(990)
  })
})

it("keeps the moved address and the cookies across a kill", async () => {
  let finished = false
  const moved = { "operation-location": "second", "set-cookie": "node=b" }
  const second = [(_, reply) => reply(...(finished ? succeeded : running))]
  const server = await site({ a: { routes: { ...polled([...running, moved]), second } } })
  const space = batch({ submit: { method: "POST", url: `${server.url}/a/submit` }, poll: { every: "50ms" } }, "id\na\n")
  const { child, ended } = space.startRun()
  await until(() => server.seen("a", "second").length > 0)
  child.kill("SIGKILL")
  await ended
  finished = true
  await space.run(0)

  expect(server.log.filter(({ route }) => route !== "second").map(({ route }) => route)).toEqual(["submit", "status"])
  expect(server.log.at(-1).headers.cookie).toBe("node=b")
})

it("finds the address by convention when the job file says only how to read it", () =>
  runCases(
    {
      later: {
        routes: {
          submit: [[201, {}, { location: "at" }]],
          at: [
            [200, { phase: "busy" }],
            [200, { phase: "end" }],
          ],
        },
        gives: done({ phase: "end" }),
        takes: "submit at at",
      },
      atOnce: { routes: { submit: [[200, { phase: "end" }]] }, gives: done(), takes: "submit" },
      broke: { routes: polled([200, { phase: "broke", why: "no disk" }]), gives: failed("no disk") },
    },
    { poll: { every: "10ms", done: 'body.phase = "end"', failed: 'body.phase = "broke"', error: "body.why" } },
  ))

it("takes any reply as final with poll: false", () =>
  runCases(
    {
      accepted: { routes: { submit: accepted(operation, widget) }, gives: done(widget), takes: "submit" },
      aboutFailure: { routes: { submit: [[200, { status: "failed" }]] }, gives: done({ status: "failed" }) },
    },
    { poll: false },
  ))
