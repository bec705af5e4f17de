/** Servers in memory, and the `Transport` that reaches them. No socket is opened: their addresses are only names. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { onTestFinished } from "vitest"
import { faultOf } from "../../../layers/http/Transport.js"
import { receive } from "../vendor.js"
import { Response } from "./Response.js"
import { now } from "./time.js"

const listening = new Map()
let lastPort = 20_000

/** As the real `serve`. `down` breaks the open connections and refuses new ones, until `up`. */
export const serve = async (handle) => {
  const port = ++lastPort
  const url = `http://127.0.0.1:${port}`
  const server = { handle, log: [], open: new Set() }
  const up = () => void listening.set(url, server)
  const down = () => {
    listening.delete(url)
    for (const response of server.open) response.destroy()
  }
  up()
  onTestFinished(() => void listening.delete(url))
  return { url, port, log: server.log, up, down }
}

const bytesOf = (body) =>
  body._tag === "Stream"
    ? Stream.runCollect(body.stream).pipe(
        Effect.mapBoth({
          onSuccess: (chunks) => Buffer.concat([...chunks]),
          onFailure: (error) => faultOf(error, true),
        }),
      )
    : Effect.sync(() => Buffer.from(body._tag === "Empty" ? "" : body.body))

export const transport = ({ body, headers, method, onSent, timeout, url }, use) =>
  Effect.gen(function* () {
    const server = listening.get(url.origin)
    if (server === undefined) return yield* faultOf(new Error(`connect ECONNREFUSED ${url.host}`), false)
    onSent()
    const response = new Response(timeout)
    const request = {
      at: now(),
      method,
      url: url.pathname + url.search,
      headers: { host: url.host, ...headers },
      bytes: yield* bytesOf(body),
    }
    server.open.add(response)
    // In a turn of its own, as from a socket. A handler that throws then fails the test, and not the command.
    setImmediate(() => receive(server.handle, server.log, request, response))
    return yield* Effect.ensuring(
      Effect.flatMap(response.incoming, use),
      Effect.sync(() => server.open.delete(response)),
    )
  })
