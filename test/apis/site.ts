/** Many small APIs on one server, so that one run of the command tries them all. */
import { Batch, Http } from "bide"
import { HttpPoller, Store } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { expect } from "vitest"
import * as Real from "../support/real.js"
import * as Virtual from "../support/virtual.js"

/**
 * Each case has routes such as `"GET poll"`, for `/NAME/poll`; `submit` is any first request for `/NAME/submit`. A route
 * is a list of answers, the last of which repeats. An answer is `[status, body, headers]`, or a handler for `serve`.
 */
export const site = async (cases, { serve } = Virtual) => {
  const turns = new Map()
  const server = await serve((request, reply, response) => {
    const [, name, ...rest] = request.path.split("/")
    const { routes = {} } = cases[name] ?? {}
    const exact = `${request.method} ${rest.join("/")}`
    const route = exact in routes && (rest[0] !== "submit" || turns.has(`${name} submit`)) ? exact : rest.join("/")
    const turn = turns.get(`${name} ${route}`) ?? 0
    turns.set(`${name} ${route}`, turn + 1)
    Object.assign(request, { name, route: rest.join("/") })
    const answer = routes[route]?.[Math.min(turn, routes[route].length - 1)] ?? [418, `no route for ${exact}`]
    return Array.isArray(answer) ? reply(...answer) : answer(request, reply, response)
  })
  const seen = (name, route) =>
    server.log.filter((request) => request.name === name && (route === undefined || request.route === route))
  return { ...server, seen }
}

/** Compares each outcome with its case's `gives`, and the routes that it took with its `takes`. */
export const judge = (cases, { seen }, outcomes) => {
  expect(outcomes.map(({ key }) => key).sort()).toEqual(Object.keys(cases).sort())
  for (const outcome of outcomes) {
    const { gives, takes } = cases[outcome.key]
    expect.soft(outcome, `${outcome.key}: ${outcome.error?.message}`).toMatchObject(gives)
    const taken = seen(outcome.key).map(({ route }) => route)
    if (takes) expect.soft(taken.join(" "), outcome.key).toBe(takes)
  }
}

/** Runs a job with one item for each case, and judges them. With `real`, it is a process and the server has a socket. */
export const runCases = async (cases, job, { env, files, real } = {}) => {
  const world = real ? Real : Virtual
  const server = await site(cases, world)
  const submit = { method: "POST", url: "/{{ key }}/submit", ...job.submit }
  const whole = { baseUrl: server.url, key: "item.id", poll: { every: "10ms" }, retry: { attempts: 3 }, ...job, submit }
  const space = world.batch(whole, ["id", ...Object.keys(cases), ""].join("\n"), files, env)
  const end = await space.run(Object.values(cases).every(({ gives }) => gives.state === "done") ? 0 : 1)
  judge(cases, server, space.results())
  return { ...space, ...server, ...end }
}

/** The same through `Http.operation`. `submitTo` makes the request for a URL. */
export const runOperation = async (cases, submitTo, poll = {}) => {
  const server = await site(cases, Real)
  const operation = Http.operation({ key: (name) => name, request: (name) => submitTo(`${server.url}/${name}/submit`) })
  const outcomes = await Batch.start(operation, Object.keys(cases), { poll: { every: "10 millis", ...poll } }).pipe(
    Effect.flatMap((batch) => Stream.runCollect(batch.outcomes)),
    Effect.scoped,
    Effect.provide([Store.layerMemory, HttpPoller.layerUndici()]),
    Effect.runPromise,
  )
  judge(cases, server, [...outcomes])
  return server
}

const saying = (words) => (words instanceof RegExp ? expect.stringMatching(words) : expect.stringContaining(words))

export const done = (...result) => ({ state: "done", ...(result.length > 0 && { result: result[0] }) })
export const failed = (words, step) => ({ state: "failed", error: { message: saying(words), ...(step && { step }) } })
export const unsure = (words) => ({ state: "unsure", error: { message: saying(words) } })

/** Promises `length` bytes, sends `part`, and hangs up. */
export const cutShort =
  (part, length, headers, status = 200) =>
  (_, __, response) => {
    response.writeHead(status, { "content-length": length, ...headers })
    response.write(part, () => response.socket.end())
  }
