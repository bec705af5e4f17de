import * as HttpClient from "@effect/platform/HttpClient"
import * as HttpClientResponse from "@effect/platform/HttpClientResponse"
import { describe, expect, it } from "@effect/vitest"
import { Batch, Http, Operation } from "bide"
import { HttpPoller, Store } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { searchAt } from "../../examples/library/site.js"
import { workspace } from "../support/cli.js"
import { serve } from "../support/vendor.js"

const html = { "content-type": "text/html" }
const poll = { every: "5 millis" }
const live = (effect) => Effect.provide(Effect.scoped(effect), [Store.layerMemory, HttpPoller.layerUndici()])
const outcomesOf = (operation, items) =>
  Effect.flatMap(Batch.start(operation, items, { poll }), (batch) =>
    Effect.map(Effect.zipRight(batch.await, Stream.runCollect(batch.results)), (all) => [...all]),
  )

/** Each visitor has a key and a search, and a cookie that changes with every poll. */
const searchSite = async (isReady) => {
  const visitors = []
  const server = await serve(({ headers, method, path, text }, reply) => {
    const [, id, turn] = /s=(\d+)-(\d+)/.exec(headers.cookie ?? "") ?? []
    const visitor = visitors[id]
    if (path === "/search" && method === "GET") {
      const n = visitors.push({ turn: 0 }) - 1
      const page = `<form action=/find><input name=word></form>
        <form method=post><input type=hidden name=key value=k${n}><input name=q></form>`
      return reply(200, page, { ...html, "set-cookie": `s=${n}-0; Path=/` })
    }
    // The answer to the last poll before a stop may be lost.
    if (!visitor || turn < visitor.turn - 1) return reply(400, "no session")
    if (method === "POST") {
      const form = new URLSearchParams(text)
      visitor.q = form.get("q")
      return form.get("key") === `k${id}` ? reply(303, "", { location: "/mine/" }) : reply(400, "wrong key")
    }
    if (path === "/mine/data") return reply(200, `found ${visitor.q}`)
    visitor.turn = Number(turn) + 1
    const page = isReady(visitor) ? "<a class=download href=data>Data</a>" : "<a class=download href=#>Soon</a>"
    return reply(200, page, { ...html, "set-cookie": `s=${id}-${visitor.turn}; Path=/` })
  })
  return { ...server, visitors, posts: () => server.log.filter(({ method }) => method === "POST") }
}

describe("Http.site", () => {
  it.live("gives each item its own key and cookies, and goes on with them after a stop", () =>
    Effect.gen(function* () {
      let ready = false
      const site = yield* Effect.promise(() => searchSite(() => ready))
      const search = searchAt(site.url)
      const isPolled = () => site.visitors.filter(({ turn }) => turn > 3).length === 2
      yield* Effect.scoped(
        Effect.zipRight(
          Batch.start(search, ["a & b", "é"], { poll }),
          Effect.repeat(Effect.sleep(5), { until: isPolled }),
        ),
      )
      ready = true
      expect((yield* outcomesOf(search, [])).map(({ result }) => result)).toEqual(["found a & b", "found é"])
      expect(site.posts()).toHaveLength(2)
    }).pipe(live),
  )

  it.live("fails an item whose page has no such form, and leaves one unsure whose form got no answer", () =>
    Effect.gen(function* () {
      const site = yield* Effect.promise(() =>
        serve(({ method, path }, reply, response) =>
          method === "POST"
            ? response.destroy()
            : reply(200, path === "/closed/search" ? "Back soon" : "<form method=post><input name=q></form>", html),
        ),
      )
      expect(yield* Effect.scoped(outcomesOf(searchAt(`${site.url}/closed`), ["a"]))).toMatchObject([
        { state: "failed", error: { message: `${site.url}/closed/search has no form with a field named q` } },
      ])
      expect((yield* outcomesOf(searchAt(site.url), ["b"]))[1]).toMatchObject({ state: "unsure" })
      expect(site.log.filter(({ method }) => method === "POST")).toHaveLength(1)
    }).pipe(live),
  )

  it.live("cancels with the item's cookies, and saves no header", () =>
    Effect.gen(function* () {
      const site = yield* Effect.promise(() => serve((_, reply) => reply(200, "", { "set-cookie": "s=1" })))
      const operation = Http.site({
        baseUrl: site.url,
        headers: { Authorization: Redacted.make("secret") },
        handle: Schema.BigInt,
        submit: (_, { session }) => Effect.as(session.request("start"), Operation.pending({ handle: 7n })),
        poll: () => Effect.succeed(Operation.pending()),
        cancel: (id, { session }) => session.request(`stop/${id + 1n}`),
      })
      const batch = yield* Batch.start(operation, ["a"])
      yield* Effect.repeat(Effect.delay(batch.progress, 5), { until: ({ counts }) => counts.waiting === 1 })
      yield* batch.stop
      const [{ handle }] = yield* Stream.runCollect((yield* Batch.inspect()).results())
      expect(JSON.stringify(handle)).not.toContain("secret")
      expect(yield* Batch.cancel(operation)).toEqual({ cancelled: 1, failures: [] })
      expect(site.log.at(-1)).toMatchObject({ path: "/stop/8", headers: { cookie: "s=1", authorization: "secret" } })
    }).pipe(live),
  )
})

describe("Http.session", () => {
  const baseUrl = "https://site.test/app"
  /** Runs `use` on a session and a page of that content, and gives its result with the last request. */
  const onPage = (content, use, options = {}) => {
    const sent = []
    const client = HttpClient.make((request, url) => {
      const { body, method } = request
      const text = body._tag === "Uint8Array" ? ` ${Buffer.from(body.body)}` : ""
      sent.push(`${method} ${url}${text}`)
      return Effect.succeed(HttpClientResponse.fromWeb(request, new Response(content, { headers: html })))
    })
    return Effect.gen(function* () {
      const session = yield* Http.session({ baseUrl, ...options })
      return { value: yield* use(session, yield* session.page("/at?old=1")), sent: sent.slice(1) }
    }).pipe(Effect.provide(HttpPoller.layer()), Effect.provideService(HttpClient.HttpClient, client))
  }
  const controls = `<input type=hidden name=k value=1><input type=checkbox name=c checked value=x>
    <input type=checkbox name=off><input name=d disabled value=1><select name=s><option>a<option selected>b</select>
    <textarea name=t>hi</textarea>`
  const buttons = `<form method=POST action=go><button type=button name=no></button>
    <button name=do value=find></button><button name=do value=save formaction=/save></button></form>`

  it.effect.each([
    [`<form method=post>${controls}</form>`, {}, undefined, `POST ${baseUrl}/at?old=1 k=1&c=x&s=b&t=hi`],
    [
      `<form>${controls}</form>`,
      { c: [], s: ["a", 2], t: Redacted.make("p w") },
      undefined,
      `GET ${baseUrl}/at?k=1&s=a&s=2&t=p+w`,
    ],
    [buttons, {}, undefined, `POST ${baseUrl}/go do=find`],
    [buttons, { do: "save" }, undefined, "POST https://site.test/save do=save"],
    ["<base href=/b/><form></form><form id=x action=y></form>", { n: 1 }, "#x", "GET https://site.test/b/y?n=1"],
  ])("sends form %# as a browser would", ([content, fields, form, request]) =>
    Effect.map(
      onPage(content, (session, page) => session.submit(page, fields, form)),
      ({ sent }) => expect(sent).toEqual([request]),
    ),
  )

  it.effect.each([
    ["<form></form>", {}, "#x", "has no form that matches #x"],
    ["<form action='javascript:go()'></form>", {}, undefined, "is sent by a script"],
    ["<form><input name=f></form>", { f: new File([], "f") }, undefined, 'is not multipart, so "f" cannot be a file'],
    ["<form action=//other.test/></form>", {}, undefined, "goes to https://other.test. If that should be given"],
  ])("refuses form %#, and sends nothing", ([content, fields, form, message]) =>
    Effect.map(
      onPage(content, (session, page) => Effect.flip(session.submit(page, fields, form))),
      (outcome) => expect(outcome).toMatchObject({ value: { message: expect.stringContaining(message) }, sent: [] }),
    ),
  )

  it.effect("reads texts, attributes and links", () =>
    onPage("<p> one </p><p id=b>two</p><a href='javascript:x()'></a><a href=../next?a=1&amp;b=2></a>", (_, page) =>
      Effect.sync(() => {
        expect([page.css("p"), page.css("p", "id"), page.css("h1")]).toEqual(["one", "b", undefined])
        expect(page.cssAll("p")).toEqual(["one", "two"])
        expect([page.link("a"), page.link("p")]).toEqual(["https://site.test/next?a=1&b=2", undefined])
      }),
    ),
  )

  it.effect("fails on a page that is too large to read", () =>
    Effect.map(Effect.flip(onPage("<b>".repeat(400_001), () => Effect.void)), (error) =>
      expect(error).toMatchObject({ _tag: "StepFailed", message: expect.stringContaining("limit of 400000 tags") }),
    ),
  )

  it.live("uploads a file, and keeps headers and cookies from a stranger that serves the download", () =>
    Effect.gen(function* () {
      const stranger = yield* Effect.promise(() => serve((_, reply) => reply(200, "data")))
      const page = `<form method=post enctype=multipart/form-data><input type=file name=f></form><a href=${stranger.url}>`
      const site = yield* Effect.promise(() => serve((_, reply) => reply(200, page, { ...html, "set-cookie": "s=1" })))
      const folder = workspace()
      const session = yield* Http.session({ baseUrl: site.url, headers: { "X-Key": "secret" } })
      const next = yield* session.submit(yield* session.page("/"), { f: new File(["ACGT"], "a.fa") })
      yield* session.download(next.link("a"), folder.at("data"))
      expect(site.log[1].headers).toMatchObject({ cookie: "s=1", "x-key": "secret" })
      expect(site.log[1].text).toMatch(/name="f"; filename="a.fa".*ACGT/s)
      expect(JSON.stringify(stranger.log[0].headers)).not.toMatch(/secret|s=1/)
      expect(folder.read("data")).toBe("data")
    }).pipe(live),
  )
})
