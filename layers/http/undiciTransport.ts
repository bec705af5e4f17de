/**
 * The default transport, on undici's lowest level. A request costs one timer and one wake-up of its fiber: no timeout
 * fiber, no span, no abort signal and no stream. The "throughput" and "download" benchmarks measure it.
 */
import type { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Readable } from "node:stream"
import type { Dispatcher } from "undici"
import { agent, type Idle } from "./agent.js"
import { Exchange } from "./Exchange.js"
import { type Outgoing, StandIn, type Transport } from "./Transport.js"
import * as Wire from "./Wire.js"

/** An upload shows its progress by the slice. On a slow line a whole megabyte would take long enough to pass for silence. */
const slice = 64 * 1024

/**
 * A request that meets the closing of an idle connection may or may not have been read. So one that cannot be repeated
 * takes only a connection that was in use 50 ms ago, which no server calls idle, or 200 ms ago if the server says that it
 * keeps one for seconds.
 */
const barelyIdle: Idle = { keepAliveTimeout: 50, keepAliveMaxTimeout: 200 }
/** Where that has happened all the same, each gets a connection of its own for this many milliseconds. */
const wary = 60_000

const withProgress = async function* (
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  exchange: Exchange,
): AsyncIterable<Uint8Array> {
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += slice) {
      const piece = chunk.subarray(at, at + slice)
      exchange.onUpload(piece.length)
      yield piece
    }
  }
}

const optionsOf = ({ body, headers, method, url }: Outgoing, exchange: Exchange): Dispatcher.DispatchOptions => {
  const options: Dispatcher.DispatchOptions = {
    origin: url.origin,
    path: url.pathname + url.search,
    method,
    headers,
    body: null,
  }
  const upload = (chunks: Parameters<typeof withProgress>[0]): Readable =>
    Readable.from(withProgress(chunks, exchange), { objectMode: false })
  switch (body._tag) {
    case "Empty":
      return options
    case "Uint8Array":
      options.body = body.body.length > slice ? upload([body.body]) : body.body
      return options
    case "Raw":
      options.body = body.body as Uint8Array
      return options
    case "Stream":
      return { ...options, body: upload(Stream.toAsyncIterable(body.stream)) }
    case "FormData": {
      const encoded = new Response(body.formData)
      return {
        ...options,
        headers: { ...headers, "content-type": encoded.headers.get("content-type")! },
        body: upload(encoded.body!),
      }
    }
  }
}

const overSockets: Effect.Effect<Transport, IllegalArgumentException, Scope.Scope> = Effect.gen(function* () {
  const [kept, brief] = yield* Effect.all([agent(), agent(barelyIdle)])
  yield* Wire.watch
  const waryUntil = new Map<string, number>()
  return (outgoing, use) =>
    Effect.suspend(() => {
      const { repeatable, url } = outgoing
      const exchange = new Exchange(outgoing, () => waryUntil.set(url.origin, performance.now() + wary))
      outgoing.onOver(() => exchange.close())
      try {
        const options = optionsOf(outgoing, exchange)
        if (!repeatable && waryUntil.size > 0 && performance.now() < (waryUntil.get(url.origin) ?? 0))
          options.reset = true
        ;(repeatable ? kept : brief)(outgoing.tls).dispatch(options, exchange)
      } catch (error) {
        exchange.onResponseError(undefined, error as Error)
      }
      return exchange.head(use)
    })
})

export const undiciTransport: typeof overSockets = Effect.flatMap(
  Effect.serviceOption(StandIn),
  Option.match({ onNone: () => overSockets, onSome: Effect.succeed }),
)
