/** Exchanges that curl completes, against servers that write their own bytes. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import { Poller } from "bide"
import { HttpPoller } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import { once } from "node:events"
import net from "node:net"
import { setTimeout as sleep } from "node:timers/promises"
import { expect, it, onTestFinished } from "vitest"
import { workspace } from "../support/cli.js"

/** Calls `answer(socket, head, turn)` for each request's head. `turn` counts the requests of the server and of the socket. */
const raw = async (answer) => {
  const heads = []
  const sockets = []
  const server = net.createServer((socket) => {
    let own = 0
    sockets.push(socket)
    socket.on("error", () => {})
    socket.on("data", (bytes) => {
      const [head] = /^[A-Z]+ \/.*?\r\n\r\n/s.exec(bytes.toString("latin1")) ?? []
      if (head) answer(socket, head, { all: heads.push(head), own: ++own })
    })
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => (server.close(), sockets.forEach((socket) => socket.destroy())))
  return { url: `http://127.0.0.1:${server.address().port}`, heads, sockets }
}

const polling = (use, options) =>
  Effect.runPromise(
    Effect.provide(
      Effect.flatMap(Poller, use),
      HttpPoller.layerUndici({ attempts: 1, schedule: Schedule.spaced("1 millis"), ...options }),
    ),
  )
const post = (url, size = 2) => HttpClientRequest.bodyText(HttpClientRequest.post(url), "x".repeat(size))
const latin1 = (text) => Buffer.from(text, "latin1")
const ok = (fields = "") => latin1(`HTTP/1.1 200 OK\r\n${fields}content-length: 2\r\n\r\nok`)

it.each([
  ["an unasked 100 Continue", ["HTTP/1.1 100 Continue\r\n\r\n", ok()]],
  [
    "interim replies in one piece with the answer",
    [`HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\na: b\r\n\r\n${ok()}`],
  ],
  ["a head in pieces", ["HT", "TP/1.1 200 OK\r\ncontent-length: 2\r\n\r", "\nok"]],
  ["100 KB of headers", [ok(`a: ${"x".repeat(50_000)}\r\nb: ${"x".repeat(50_000)}\r\n`)]],
  ["a control code in a header", [ok("a: b\x01c\r\n")]],
  ["bare line feeds", ["HTTP/1.1 200 OK\ncontent-length: 2\n\nok"]],
  ["a folded header, a space before a colon and a line that is no header", [ok("a: b\r\n c\r\nd : e\r\nnonsense\r\n")]],
  ["the same length twice", [ok("Content-Length: 2\r\n")]],
  [
    "a length beside chunks",
    ["HTTP/1.1 200 OK\r\ncontent-length: 9\r\ntransfer-encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n"],
  ],
])("reads %s, on a new connection and on a used one", async (_, pieces) => {
  const { sockets, url } = await raw(async (socket) => {
    for (const piece of pieces) await sleep(5, socket.write(piece))
  })
  const one = (poller) => Effect.delay(poller.request(post(url), { repeatable: true }), "20 millis")
  const replies = await polling((poller) => Effect.replicateEffect(one(poller), 2))
  expect([...replies.map(({ text }) => text), sockets.length]).toEqual(["ok", "ok", 1])
})

it("drops a cookie with a control code, and keeps the others", async () => {
  const { url } = await raw((socket) => socket.write(ok("Set-Cookie: a=\x01b\r\nSet-Cookie: c=d\r\n")))
  expect((await polling((poller) => poller.request(url))).headers["set-cookie"]).toBe("c=d")
})

it.each([
  ["UTF-8", "/caf\xc3\xa9", "/caf%C3%A9"],
  ["Latin-1", "/caf\xe9", "/caf%E9"],
])("follows a Location in raw %s", async (_, location, path) => {
  const moved = latin1(`HTTP/1.1 303 See Other\r\nlocation: ${location}\r\ncontent-length: 0\r\n\r\n`)
  const { heads, url } = await raw((socket, _, { all }) => socket.write(all === 1 ? moved : ok()))
  await polling((poller) => poller.request(post(url)))
  expect(heads[1].split(" ")[1]).toBe(path)
})

it.each([
  ["too many headers", ok(`a: ${"x".repeat(400_000)}\r\n`), "headers past the limit of 300 KB"],
  ["lengths that differ", ok("content-length: 3\r\n"), "does not match content-length"],
  ["another protocol", "SSH-2.0-server\r\n", "not valid HTTP"],
])("names the cause of %s", async (_, bytes, words) => {
  const { url } = await raw((socket) => socket.write(bytes))
  expect((await polling((poller) => Effect.flip(poller.request(url)))).message).toContain(words)
})

it("says in plain words that a server speaks no TLS", async () => {
  const server = net.createServer((socket) =>
    socket
      .on("error", () => {})
      .end("HTTP/1.1 400 Bad Request\r\n\r\n")
      .resume(),
  )
  await once(server.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => void server.close())
  const error = await polling((poller) =>
    Effect.flip(poller.request(post(`https://127.0.0.1:${server.address().port}`))),
  )
  expect(error).toMatchObject({ unsure: false, detail: expect.stringMatching(/does not speak TLS.*http:\/\/$/) })
})

it("hears a 429 that comes during an upload, from a server that then hangs up", async () => {
  const refusal = "HTTP/1.1 429 Too Many Requests\r\nretry-after: 0\r\ncontent-length: 0\r\n\r\n"
  const { heads, url } = await raw((socket, _, { all }) =>
    all <= 3 ? socket.write(refusal, () => socket.destroy()) : socket.write(ok()),
  )
  expect([(await polling((poller) => poller.request(post(url, 20e6)))).text, heads.length]).toEqual(["ok", 4])
})

it("does not take a slow upload for silence", async () => {
  const size = 14e6
  const { url } = await raw((socket) =>
    socket.on("data", (bytes) => {
      if (socket.bytesRead >= size && socket.readableLength === 0) return socket.write(ok())
      setTimeout(() => socket.resume(), bytes.length / 10_000, socket.pause())
    }),
  )
  expect((await polling((poller) => poller.request(post(url, size)), { timeout: "300 millis" })).text).toBe("ok")
})

it("sends a submit on no connection that has been idle, and on no used one after a server has closed such", async () => {
  const { sockets, url } = await raw((socket, _, { own }) => (own === 1 ? socket.write(ok()) : socket.destroy()))
  const error = await polling((poller) =>
    Effect.gen(function* () {
      yield* poller.request(url)
      yield* Effect.replicateEffect(Effect.delay(poller.request(post(url)), "200 millis"), 2)
      const error = yield* Effect.delay(Effect.flip(poller.request(url)), "200 millis")
      yield* Effect.replicateEffect(Effect.delay(poller.request(post(url)), "5 millis"), 3)
      return error
    }),
  )
  expect([error.message, sockets.length]).toEqual([expect.stringContaining("may have closed it as idle"), 6])
})

it("sends a submit on no connection that a poll has just left", async () => {
  const { sockets, url } = await raw((socket, _, { own }) => (own === 1 ? socket.write(ok()) : socket.destroy()))
  const reply = await polling((poller) =>
    Effect.zipRight(poller.request(url), Effect.delay(poller.request(post(url)), "5 millis")),
  )
  expect([reply.text, sockets.length]).toEqual(["ok", 2])
})

it("keeps a connection for a request that can be repeated, and replaces one that the server has closed", async () => {
  const { heads, sockets, url } = await raw((socket, _, { all }) => (all === 3 ? socket.end(ok()) : socket.write(ok())))
  await polling((poller) => Effect.replicateEffect(Effect.delay(poller.request(url), "80 millis"), 5))
  expect([heads.length, sockets.length]).toEqual([5, 2])
})

it.each([0, 30])("repeats a download with no length that is reset after %d ms", async (pause) => {
  const { heads, url } = await raw((socket, _, { all }) => {
    if (all > 1) return socket.end("HTTP/1.1 200 OK\r\n\r\nhalf and half")
    socket.write("HTTP/1.1 200 OK\r\n\r\nhalf")
    if (pause === 0) socket.resetAndDestroy()
    else setTimeout(() => socket.resetAndDestroy(), pause)
  })
  const { at, read } = workspace()
  await polling((poller) => poller.download(url, at("file")), { attempts: 2 })
  expect([read("file"), heads.length]).toEqual(["half and half", 2])
})

it("takes a whole JSON object with no length, though a reset follows it", async () => {
  const { url } = await raw((socket) => {
    socket.write('HTTP/1.0 200 OK\r\ncontent-type: application/json\r\n\r\n{"id":1}')
    setTimeout(() => socket.resetAndDestroy(), 30)
  })
  expect((await polling((poller) => poller.request(post(url)))).text).toBe('{"id":1}')
})
