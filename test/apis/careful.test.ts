/** The library's counterparts of a job file's `replies`, `exists`, `find` and `cancel`. */
import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as HttpClientResponse from "@effect/platform/HttpClientResponse"
import { describe, expect, it } from "@effect/vitest"
import { Batch, Http, Operation, Poller } from "bide"
import { Job } from "bide/job"
import { WorkerSandbox } from "bide/layers"
import { FakeApi, TestBatch } from "bide/testing"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as TestClock from "effect/TestClock"
import { render } from "../../examples/library/careful.js"
import { loggingTo } from "../layers/support.js"

/** A `FakeApi` that also lists the jobs of the account that asks. `other` answers the paths outside `/jobs`. */
const story = (name, { other = undefined, ...options }, tell) =>
  it.effect(name, () => {
    const api = FakeApi.make(options)
    const [lines, listings] = [[], []]
    const client = HttpClient.make((request, { pathname }) => {
      const answer = (response) => Effect.succeed(HttpClientResponse.fromWeb(request, response))
      if (!pathname.startsWith("/jobs")) return answer(other?.(request) ?? new Response(""))
      if (request.method !== "GET" || pathname !== "/jobs") return api.client.execute(request)
      listings.push(request.headers.authorization)
      const own = api.jobs.filter(({ input }) => input.account === request.headers.authorization)
      return answer(Response.json(own.map(({ id, input }) => ({ id, ref: input.ref ?? "" }))))
    })
    return Effect.gen(() => tell({ api, lines, listings })).pipe(
      Effect.scoped,
      Effect.provide(TestBatch.layerHttp({ client })),
      loggingTo(lines),
    )
  })

const poll = { every: "1 minute" }
const run = (operation, items) =>
  Effect.gen(function* () {
    const batch = yield* Batch.start(operation, items, { poll, name: "renders" })
    yield* TestClock.adjust("10 minutes")
    return { ...(yield* batch.progress), all: [...(yield* Stream.runCollect(batch.results))] }
  }).pipe(Effect.scoped)

const post = (body, authorization = undefined) =>
  HttpClientRequest.post("https://jobs.test/jobs", { headers: authorization ? { authorization } : {} }).pipe(
    HttpClientRequest.bodyUnsafeJson(body),
  )
const first = (wanted, mishap) => ({
  script: ({ index, step }) => (step === wanted && index === 0 ? mishap : undefined),
})
const timesOf = (api, wanted) => api.requests.filter(({ step }) => step === wanted).map(({ at }) => at)
const find = {
  list: (session) => Effect.flatMap(session.request("/jobs"), Http.json(Schema.Any)),
  match: (job, { submitId }) => job.ref === submitId,
  url: ({ id }) => `/jobs/${id}`,
  by: "status",
  lag: "1 minute",
}

describe("a lost submit", () => {
  story("is adopted, and polled to its end", { ...first("submit", "drop"), takes: "5 minutes" }, function* ({ api }) {
    expect((yield* run(render, ["dawn"])).all).toMatchObject([{ state: "done", result: { scene: "dawn" } }])
    expect(api.jobs).toHaveLength(1)
  })

  story("is sent again once the lag has passed without a match", first("submit", { status: 500 }), function* ({ api }) {
    expect((yield* run(render, ["dawn"])).counts.done).toBe(1)
    expect(api.jobs).toHaveLength(1)
    expect(api.jobs[0].submittedAt).toBeGreaterThanOrEqual(60_000)
  })

  const lost = { script: ({ step }) => (step === "submit" ? "drop" : undefined) }
  story("is looked for under its own credentials", lost, function* ({ api, listings }) {
    const request = ([account], { submitId }) => post({ account, ref: submitId }, account)
    expect((yield* run(Http.operation({ request, find }), ["a1", "b1"])).counts.done).toBe(2)
    expect(api.jobs).toHaveLength(2)
    expect(listings.toSorted()).toEqual(["a", "b"])
  })

  story("stays unsure if it left before the submit carried a mark", first("submit", "drop"), function* ({ api }) {
    yield* run(Http.operation({ request: (scene) => post({ scene }) }), ["dawn"])
    const [outcome] = (yield* run(render, ["dawn"])).all
    expect(outcome).toMatchObject({ state: "unsure", error: { message: expect.stringContaining("has been edited") } })
    expect(api.jobs).toHaveLength(1)
  })

  story("stays unsure if the search throws", first("submit", "drop"), function* ({ api }) {
    const operation = Http.operation({ request: () => post({}), find: { ...find, match: (job) => job.no.such } })
    expect((yield* run(operation, [1])).counts.unsure).toBe(1)
    expect(api.jobs).toHaveLength(1)
  })

  const tokens = { other: ({ url }) => (url.endsWith("/token") ? new Response("", { status: 500 }) : undefined) }
  story("is not what a failed request for a token is taken for", tokens, function* () {
    const token = Effect.flatMap(Poller, ({ request }) => request(HttpClientRequest.post("https://jobs.test/token")))
    const { counts } = yield* run(Http.operation({ request: () => Effect.as(token, post({})) }), [1])
    expect(counts).toMatchObject({ unsure: 0, submitting: 0, done: 0 })
  })
})

describe("a job that is there already", () => {
  const conflict = (headers) => ({
    script: ({ index, step }) => (step === "submit" && index > 0 ? { status: 409, headers } : undefined),
    takes: "5 minutes",
  })
  const earlier = Effect.flatMap(Poller, ({ request }) => request(post({ ref: "dawn" })))
  const byKey = { key: String, request: () => post({}), exists: ({ status }) => status === 409 }
  const done = [{ state: "done", result: { ref: "dawn" } }]

  for (const header of ["location", "operation-location"])
    story(`is polled at its ${header}`, conflict({ [header]: "/jobs/0" }), function* ({ listings }) {
      yield* earlier
      expect((yield* run(render, ["dawn"])).all).toMatchObject(done)
      expect(listings).toEqual([])
    })

  story("is not done while its status says that it runs", conflict({ location: "/jobs/0" }), function* () {
    yield* earlier
    expect((yield* run(Http.operation(byKey), ["dawn"])).all).toMatchObject(done)
  })

  story("is taken over in the same way by a job file", conflict({ location: "/jobs/0" }), function* () {
    yield* earlier
    const job = yield* Job.make({ submit: { url: "https://jobs.test/jobs", json: {}, exists: "status = 409" } })
    const operation = yield* Effect.provide(Job.operation(job), yield* Layer.build(WorkerSandbox.layer()))
    expect((yield* run(operation, [{}])).all).toMatchObject([{ state: "done", result: { result: { ref: "dawn" } } }])
  })

  story("is found if the reply names no address", conflict({}), function* () {
    yield* earlier
    const operation = Http.operation({ ...byKey, find: { ...find, match: ({ ref }, { key }) => ref === key } })
    expect((yield* run(operation, ["dawn"])).all).toMatchObject(done)
  })

  story("is not sent again if it is not found", conflict({}), function* ({ api }) {
    yield* earlier
    expect((yield* run(render, ["dawn"])).counts.unsure).toBe(1)
    expect(timesOf(api, "submit")).toHaveLength(2)
  })
})

describe("replies", () => {
  story(
    "halt a batch, and leave its item queued",
    first("submit", { status: 200, body: { code: "no_credit" } }),
    function* () {
      expect(yield* run(render, ["dawn"])).toMatchObject({
        counts: { queued: 1 },
        halted: expect.stringContaining("no_credit"),
      })
    },
  )

  const waits = {
    request: () => post({}),
    replies: ({ body, status }) => body?.retryIn && { is: status === 403 ? "busy" : undefined, wait: body.retryIn },
  }
  story("wait out a refusal", first("submit", { status: 403, body: { retryIn: 90_000 } }), function* ({ api }) {
    expect((yield* run(Http.operation(waits), [1])).counts.done).toBe(1)
    expect(timesOf(api, "submit")).toEqual([0, 90_000])
  })

  story(
    "put off the next poll",
    first("poll", { status: 200, body: { status: "running", retryIn: 200_000 } }),
    function* ({ api }) {
      yield* run(Http.operation(waits), [1])
      expect(timesOf(api, "poll")).toEqual([60_000, 260_000])
    },
  )

  story("lose no job by throwing", {}, function* ({ lines }) {
    const broken = ({ body }) => body.no.such
    expect(
      (yield* run(Http.operation({ request: () => post({}), replies: broken, exists: broken }), [1])).counts.done,
    ).toBe(1)
    expect(lines.slice(0, 2)).toEqual([
      expect.stringContaining("replies threw"),
      expect.stringContaining("exists threw"),
    ])
  })

  const valid = { submit: "t1", poll: "t2", download: "t2" }
  const expiring = {
    script: ({ headers, step }) =>
      headers.authorization === valid[step] ? undefined : { status: 200, body: { code: "SESSION_OVER" } },
  }
  story("have credentials renewed at any step", expiring, function* ({ api }) {
    const refused = []
    const operation = Http.operation({
      request: () => post({}, `t${refused.length}`),
      idempotencyHeader: "Idempotency-Key",
      replies: ({ body }) => (body?.code === "SESSION_OVER" ? { is: "expired" } : undefined),
      refresh: ({ headers }) => Effect.sync(() => refused.push(headers.authorization)),
    })
    expect((yield* run(operation, [1])).counts.done).toBe(1)
    expect(refused).toEqual(["t0", "t1"])
    expect(api.requests[1].headers["idempotency-key"]).toMatch(/^[\da-f-]{36}$/)
  })

  story(
    "are the answer if the credentials cannot be renewed",
    { script: () => ({ status: 401 }) },
    function* ({ lines }) {
      const { counts } = yield* run(Http.operation({ request: () => post({}), refresh: () => Effect.fail("no") }), [1])
      expect(counts).toMatchObject({ unsure: 0, done: 0 })
      expect(lines).toContainEqual(expect.stringContaining("could not be renewed"))
    },
  )
})

story("Http.operation cancels a job with the submit's credentials", {}, function* ({ api }) {
  const operation = Http.operation({ request: () => post({}, "secret"), cancel: (url) => HttpClientRequest.del(url) })
  const batch = yield* Batch.open(operation, { poll })
  const key = yield* Effect.tap(batch.add(1), TestClock.adjust("1 second"))
  expect(yield* batch.cancel(key)).toMatchObject({ state: "cancelled" })
  expect(api.jobs).toMatchObject([{ cancelled: true }])
  expect(api.requests.at(-1).headers.authorization).toBe("secret")
})

const visits = []
const site = {
  script: ({ index, step }) => (step === "submit" ? [{ status: 200, body: "Too busy" }, "drop"][index] : undefined),
  other: ({ headers, url }) => {
    if (url.endsWith("/mine")) visits.push(headers.cookie)
    return new Response("0", { headers: url.endsWith("/form") ? { "set-cookie": "s=1" } : {} })
  },
}
it("Http.site takes replies, and finds a lost job with the item's cookies", async () => {
  const api = FakeApi.make(site)
  const client = HttpClient.make((request, { pathname }) =>
    pathname === "/jobs"
      ? api.client.execute(request)
      : Effect.succeed(HttpClientResponse.fromWeb(request, site.other(request))),
  )
  const operation = Http.site({
    baseUrl: api.url,
    handle: Schema.String,
    replies: ({ text }) => (text === "Too busy" ? { is: "busy", wait: 1 } : undefined),
    prepare: (_, { session }) => session.request("/form"),
    submit: (_, { session }) => Effect.as(session.request(post({})), "answered"),
    poll: (id) => Effect.succeed(Operation.done(id)),
    find: { search: ({ session }) => Effect.map(session.request("/mine"), ({ text }) => [text]) },
  })
  const outcomes = await Batch.start(operation, [1], { poll: { every: 1 } }).pipe(
    Effect.flatMap((batch) => Stream.runCollect(batch.outcomes)),
    Effect.scoped,
    Effect.provide(TestBatch.layerHttp({ client })),
    Effect.runPromise,
  )
  expect([...outcomes]).toMatchObject([{ state: "done", result: "0" }])
  expect([visits, api.jobs.length]).toEqual([["s=1"], 1])
})
