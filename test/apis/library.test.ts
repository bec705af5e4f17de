import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { Batch, Http } from "bide"
import { HttpPoller, Store } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { describe, expect, it } from "vitest"
import { createAll } from "../../examples/conventions.js"
import { serve } from "../support/vendor.js"
import { done, failed, judge, site } from "./site.js"

const run = async (cases, options) => {
  const server = await site(cases, { serve })
  const operation = Http.operation({ key: (name) => name, ...options(server) })
  const outcomes = await Batch.start(operation, Object.keys(cases), { poll: { every: "10 millis" } }).pipe(
    Effect.flatMap((batch) => Stream.runCollect(batch.outcomes)),
    Effect.scoped,
    Effect.provide([Store.layerMemory, HttpPoller.layerUndici()]),
    Effect.runPromise,
  )
  judge(cases, server, [...outcomes])
  return server
}

const post = ({ url }, name, token = "secret") =>
  HttpClientRequest.bearerToken(HttpClientRequest.post(`${url}/${name}/submit`), token)

describe("Http.operation", () => {
  it("runs the example, and fails a result that does not fit its schema", async () => {
    const api = await serve(({ path }, reply) => reply(200, { id: path.endsWith("good") ? 1 : "one" }))
    const outcomes = [...(await Effect.runPromise(createAll(api.url, ["good", "bad"])))]
    expect(outcomes.find(({ item }) => item === "good")).toMatchObject(done({ id: 1 }))
    expect(outcomes.find(({ item }) => item === "bad")).toMatchObject(failed("Expected number"))
  })

  it("repeats a dropped submit under one idempotency key, and asks for the request again before a poll", async () => {
    let asked = 0
    const submit = [(_, __, response) => response.destroy(), [202, "", { location: "at" }]]
    const { log } = await run(
      { a: { routes: { submit, at: [[202], [200, { n: 1 }]] }, gives: done({ n: 1 }) } },
      (api) => ({
        request: (name) => Effect.sync(() => post(api, name, `t${++asked}`)),
        idempotencyHeader: "Idempotency-Key",
      }),
    )
    const key = log[0].headers["idempotency-key"]
    expect(key).toMatch(/^[\da-f-]{36}$/)
    expect(log.map(({ headers }) => [headers.authorization, headers["idempotency-key"]])).toEqual([
      ["Bearer t1", key],
      ["Bearer t1", key],
      ["Bearer t2", undefined],
      ["Bearer t3", undefined],
    ])
  })

  it("gives credentials only to trusted origins, and suggests trust when another wants them", async () => {
    const guarded = ({ headers }, reply) => reply(headers.authorization ? 200 : 401, { n: 1 })
    const [friend, stranger] = [await serve(guarded), await serve(guarded)]
    const at = ({ url }, status = 202) => ({
      submit: [[status, "", { location: `${url}/job`, "set-cookie": "s=1; Path=/" }]],
    })
    await run(
      {
        friend: { routes: at(friend), gives: done({ n: 1 }) },
        stranger: {
          routes: at(stranger),
          gives: failed(`If ${stranger.url} should be given credentials, add it to trust`),
        },
        redirected: { routes: at(stranger, 303), gives: { state: "unsure" } },
      },
      (api) => ({ request: (name) => post(api, name), trust: [friend.url] }),
    )
    expect(friend.log[0].headers).toMatchObject({ authorization: "Bearer secret", cookie: "s=1" })
    expect(stranger.log.length).toBeGreaterThanOrEqual(2)
    expect(stranger.log.filter(({ headers }) => headers.authorization ?? headers.cookie)).toEqual([])
  })
})

describe("Http.json", () => {
  const decode = (schema, text) => Http.json(schema)({ url: "", status: 200, headers: {}, text, retryAfter: undefined })

  it("decodes without a Content-Type, and keeps every digit", () => {
    const decoded = decode(Schema.Struct({ id: Schema.BigIntFromSelf }), '{"id":9007199254740993}')
    expect(Effect.runSync(decoded)).toEqual({ id: 9007199254740993n })
  })

  it.each([
    ["<html>Sign in</html>", /\(200\) should be JSON and is not: <html>Sign in/],
    ['{"id":"one"}', /Expected number/],
    ["[".repeat(5000) + "]".repeat(5000), /nests deeper than the limit/],
  ])("fails on bad reply %#", (text, message) => {
    const error = Effect.runSync(Effect.flip(decode(Schema.Struct({ id: Schema.Number }), text)))
    expect(error).toMatchObject({ _tag: "StepFailed", message: expect.stringMatching(message) })
  })
})
