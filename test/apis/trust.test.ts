import { expect, it } from "vitest"
import { serve } from "../support/virtual.js"
import { done, failed, runCases } from "./site.js"

const env = { TOKEN: "job-secret", OWN: "request-secret" }
const headers = { Authorization: "Bearer {{ env.TOKEN }}", "X-Written": "written-secret" }
const own = { "X-Own": "{{ env.OWN }}" }
const cookie = { "set-cookie": "session=cookie-secret; Path=/" }
const secretsIn = ({ headers, text, url }) =>
  JSON.stringify([headers, url, text])
    .match(/\w+-secret/g)
    ?.sort() ?? []
const all = ["cookie-secret", "job-secret", "request-secret", "written-secret"]

const other = () =>
  serve(({ path, query }, reply) =>
    query.has("to")
      ? reply(302, "", { location: query.get("to"), "set-cookie": "session=planted; Path=/" })
      : reply(Number(path.slice(1)) || 200, { status: "Succeeded" }),
  )
const advice = ({ url }) => `If ${url} should be given credentials, add it to trust`

it("takes no credential to a stranger by poll address, final fetch or redirect, and all to a trusted origin", async () => {
  const [stranger, friend] = [await other(), await other()]
  const accepted = (headers) => [[202, "", { ...cookie, ...headers }]]
  const ways = (prefix, url, gives) => ({
    [`${prefix}Status`]: { routes: { submit: accepted({ "operation-location": url }) }, gives },
    [`${prefix}Location`]: { routes: { submit: accepted({ location: url }) }, gives },
    [`${prefix}Resource`]: {
      routes: {
        submit: accepted({ "operation-location": "at" }),
        at: [[200, { status: "Succeeded", resourceLocation: url }]],
      },
      gives,
    },
    [`${prefix}Redirect`]: {
      routes: { submit: accepted({ location: "at" }), at: [[307, "", { location: url }]] },
      gives,
    },
  })
  const away = ({ headers }, reply) =>
    reply(302, "", { location: `${stranger.url}/?to=http://${headers.host}/back/end` })
  const run = await runCases(
    {
      ...ways("open", `${stranger.url}/200`, done()),
      ...ways("locked", `${stranger.url}/401`, failed(advice(stranger))),
      ...ways("forbidden", `${stranger.url}/403`, failed(advice(stranger))),
      ...ways("friend", `${friend.url}/200`, done()),
      denied: { routes: { submit: accepted({ location: `${friend.url}/403` }) }, gives: failed(/^(?!.*trust).*403/) },
      body: { routes: { submit: [[307, "", { location: stranger.url }]] }, gives: failed(advice(stranger)) },
      back: { routes: { submit: accepted({ location: "at" }), at: [away], end: [[200]] }, gives: done() },
    },
    { headers, trust: friend.url, retry: { outage: "0s" }, submit: { headers: own, json: { key: "{{ env.TOKEN }}" } } },
    { env },
  )
  expect(stranger.log).toHaveLength(13)
  expect(stranger.log.flatMap(secretsIn)).toEqual([])
  expect(friend.log.map(secretsIn)).toEqual(Array(5).fill(all))
  expect(run.seen("back", "end").map(secretsIn)).toEqual([all])
  expect(run.stdout + run.stderr).not.toMatch(/(job|request|cookie)-secret/)
})

it("takes none by a link, a next page, or a host that a reply names", async () => {
  const stranger = await other()
  const home = { link: "file", host: "" }
  const reply = (body) => (request, reply) => reply(200, { ...home, host: request.headers.host, ...body }, cookie)
  const routes = (body, headers) => ({ submit: [reply(body)], file: [[200, "a", headers]], named: [[200, "b"]] })
  const run = await runCases(
    {
      home: { routes: routes({}), gives: done() },
      link: { routes: routes({ link: stranger.url }), gives: done() },
      schemeless: { routes: routes({ link: stranger.url.slice("http:".length) }), gives: done() },
      page: { routes: routes({}, { link: `<${stranger.url}>; rel=next` }), gives: done() },
      host: { routes: routes({ host: stranger.url.slice("http://".length) }), gives: done() },
      locked: { routes: routes({ link: `${stranger.url}/403` }), gives: failed(advice(stranger), "download") },
    },
    {
      headers,
      download: [
        { url: "{{ body.link }}", headers: own, next: '$link("next")', to: "{{ key }}.a" },
        { url: "http://{{ $raw(body.host) }}/{{ key }}/named", headers: own, to: "{{ key }}.b" },
      ],
    },
    { env },
  )
  expect(stranger.log).toHaveLength(5)
  expect(stranger.log.flatMap(secretsIn)).toEqual([])
  expect(run.seen("home").slice(1).map(secretsIn)).toEqual([all, all])
})

it("refuses to put a secret in a stranger's query, and gives an address in the file only its request's headers", async () => {
  const [stranger, written] = [await other(), await other()]
  await runCases(
    { a: { routes: { submit: [[200, { link: stranger.url }]] }, gives: failed(advice(stranger), "download") } },
    {
      headers,
      prepare: { url: `${written.url}/{{ key }}`, headers: own },
      download: { url: "{{ body.link }}", query: { key: "{{ env.TOKEN }}" } },
    },
    { env },
  )
  expect(stranger.log).toEqual([])
  expect(written.log.map(secretsIn)).toEqual([["request-secret"]])
})
