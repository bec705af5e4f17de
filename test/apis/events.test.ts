/** Polls that are answered with server-sent events. */
import { Http, Poller } from "bide"
import { HttpPoller } from "bide/layers"
import * as Effect from "effect/Effect"
import { expect, it } from "vitest"
import * as Real from "../support/real.js"
import { batch, jobFor, now, rows, sleep, until, vendor } from "../support/virtual.js"
import { done, failed, runCases } from "./site.js"

const type = { "content-type": "text/event-stream; charset=utf-8" }
const event = (name, data = null) => `event: ${name}\ndata: ${JSON.stringify(data)}\n\n`

/** Sends the pieces a second apart, and then stays open unless told otherwise. */
const stream = (pieces, then) => async (_, __, response) => {
  response.writeHead(200, { ...type, "transfer-encoding": "chunked" })
  for (const piece of pieces) {
    response.write(piece)
    await sleep(1000)
  }
  if (then) response[then]()
}
const polled = (gives, ...poll) => ({
  routes: { submit: [[202]], poll },
  gives,
  takes: `submit${" poll".repeat(poll.length)}`,
})

it("tests its rules on each event, and opens a stream again that breaks, ends or falls silent", async () => {
  const [beat, end] = [event("heartbeat"), event("complete", ["é"])]
  const bytes = [...Buffer.from(end.replaceAll("\n", "\r\n"))].map((byte) => Buffer.of(byte))
  await runCases(
    {
      open: polled(done(["é"]), stream([beat, ": comment\n\n", end])),
      followed: polled(done(["é"]), stream([beat + end + beat])),
      bytewise: polled(done(["é"]), stream(bytes)),
      unended: polled(done(["é"]), stream([end.trim()], "end")),
      long: polled(done(["é"]), stream([beat.repeat(20_000) + end])),
      fails: polled(failed("no disk", "poll"), stream([beat, event("error", { message: "no disk" })])),
      breaks: polled(done(["é"]), ...Array(6).fill(stream([end.slice(0, -4)], "destroy")), stream([end])),
      ends: polled(done(["é"]), stream([beat], "end"), stream([end])),
      silent: polled(done(["é"]), stream([beat]), stream([end])),
    },
    {
      poll: {
        url: "/{{ key }}/poll",
        done: '$events(text)[-1].event = "complete"',
        failed: '"error" in $events(text).event',
        pending: '$events(text)[-1].event = "heartbeat"',
        error: "body.message",
        every: "10ms",
      },
    },
  )
})

it("reads the latest event as body, and keeps what earlier ones gave", () =>
  runCases(
    {
      a: polled(
        done([7, "done"]),
        stream([event("a", { id: 7 }) + event("b", { status: "done" }) + "data: [DONE]\n\n"]),
      ),
    },
    { poll: { url: "/a/poll", done: 'body.status = "done"', capture: { id: "body.id" } }, result: "[id, body.status]" },
  ))

it("reads the whole stream where done looks only at the status", () =>
  runCases(
    { a: polled(done(["a", "b"]), stream([event("a"), event("b")], "end")) },
    { poll: { url: "/a/poll", done: "status = 200" }, result: "$events(text).event" },
  ))

it("takes no event that the closing of the connection has cut short", () => {
  const closing =
    (text) =>
    (_, __, { socket }) =>
      void socket.end(`HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\nconnection: close\r\n\r\n${text}`)
  return runCases(
    { a: polled(done(12345), closing("event: complete\ndata: 12"), closing("event: complete\ndata: 12345\n")) },
    { poll: { url: "/a/poll", done: '$events(text)[-1].event = "complete"', every: "10ms" } },
    { real: true },
  )
})

const beating = (changes) =>
  vendor({
    before: ({ step }, { response }) =>
      step === "poll" && (stream(Array(400).fill(event("heartbeat")))(0, 0, response), true),
  }).then((api) => ({ api, space: batch(jobFor(api, changes), rows(1)) }))

it.each([1.5, 300])("ends a stream at a deadline of %d s, and cancels its job", async (seconds) => {
  const { api, space } = await beating({
    poll: { deadline: `${seconds}s` },
    cancel: { method: "DELETE", url: "/jobs/{{ id }}" },
  })
  await space.run(1)
  expect(space.results()).toMatchObject([failed("and was cancelled")])
  expect(api.log.map(({ step }) => step)).toEqual(["submit", "poll", "cancel"])
  expect(api.log[2].at - api.log[0].at).toBeCloseTo(seconds * 1000, -2)
})

it("ends a stream at once on Ctrl-C, and keeps its job", async () => {
  const { api, space } = await beating()
  const { child, ended } = space.startRun()
  await until(() => api.count("poll") === 1)
  await sleep(5500)
  const asked = now()
  child.kill("SIGINT")
  await ended
  expect(now() - asked).toBeLessThan(100)
  expect(JSON.parse((await space.bide(0, ["status", "--json"])).stdout).counts.waiting).toBe(1)
})

it("lets Poller.request hear events, and closes the connection when that is enough", async () => {
  let isClosed = false
  const { url } = await Real.serve((_, __, response) => {
    response.on("close", () => (isClosed = true))
    response.writeHead(200, type).write(event("a", 1) + event("b", 2) + event("c", 3))
  })
  const events = await Effect.gen(function* () {
    const { request } = yield* Poller
    const reply = yield* request(url, { enough: ({ event }) => Effect.succeed(event === "b") })
    yield* Effect.promise(() => Real.until(() => isClosed))
    return Http.events(reply)
  }).pipe(Effect.provide(HttpPoller.layerUndici()), Effect.runPromise)
  expect(events).toEqual([
    { event: "a", data: "1" },
    { event: "b", data: "2" },
  ])
})
