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
import { agent } from "./agent.js"
import { type Fault, faultOf, type Incoming, type Outgoing, silence, StandIn, type Transport } from "./Transport.js"

/** The socket is paused while this much waits to be read. */
const highWater = 2 * 1024 * 1024

/** An upload shows its progress by the slice. On a slow line a whole megabyte would take long enough to pass for silence. */
const slice = 64 * 1024

const abandoned = new Error("the request was abandoned")

class Exchange implements Dispatcher.DispatchHandler {
  private controller: Dispatcher.DispatchController | undefined
  private start: { status: number; headers: Record<string, string | Array<string> | undefined> } | undefined
  private chunks: Array<Uint8Array> = []
  private buffered = 0
  private ended = false
  private fault: Fault | undefined
  private closed = false
  private heard = false
  private wake: (() => void) | undefined
  private readonly timer: NodeJS.Timeout

  constructor(private readonly outgoing: Outgoing) {
    this.timer = setTimeout(() => this.onTimer(), Math.min(outgoing.timeout, 2 ** 31 - 1))
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller
    if (this.closed) controller.abort(abandoned)
    else this.outgoing.onSent()
  }

  onResponseStart(_: unknown, status: number, headers: Record<string, string | Array<string> | undefined>): void {
    if (status >= 200) this.start = { status, headers }
    this.onProgress()
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Uint8Array): void {
    this.chunks.push(chunk)
    this.buffered += chunk.length
    if (this.buffered >= highWater) controller.pause()
    this.onProgress()
  }

  onResponseEnd(): void {
    this.ended = true
    clearTimeout(this.timer)
    this.notify()
  }

  onResponseError(_: unknown, error: Error): void {
    this.fault ??= faultOf(error, this.controller !== undefined)
    this.notify()
  }

  onProgress(): void {
    this.heard = true
    if (!this.closed) this.timer.refresh()
    this.notify()
  }

  close(): void {
    clearTimeout(this.timer)
    if (!this.closed && !this.ended) this.controller?.abort(abandoned)
    this.closed = true
  }

  head(): Effect.Effect<Incoming, Fault> {
    const { start } = this
    if (start === undefined)
      return this.fault ? Effect.fail(this.fault) : Effect.flatMap(this.change(), () => this.head())
    const { headers } = start
    const cookies = headers["set-cookie"]
    for (const name in headers) {
      const value = headers[name]
      if (Array.isArray(value)) headers[name] = value.join(", ")
    }
    return Effect.succeed({
      status: start.status,
      headers: headers as Record<string, string>,
      setCookie: typeof cookies === "string" ? [cookies] : (cookies ?? []),
      whole: this.ended ? this.chunks : undefined,
      read: Effect.suspend(() => this.read()),
    })
  }

  private read(): Effect.Effect<ReadonlyArray<Uint8Array>, Fault> {
    const { chunks } = this
    if (chunks.length === 0 && !this.ended) {
      return this.fault ? Effect.fail(this.fault) : Effect.flatMap(this.change(), () => this.read())
    }
    this.chunks = []
    this.buffered = 0
    if (this.controller?.paused) {
      this.onProgress()
      this.controller.resume()
    }
    return Effect.succeed(chunks)
  }

  private change(): Effect.Effect<void> {
    // The fiber may yield between looking at the state and getting here, so a change in between must not be missed.
    let changed = false
    this.wake = () => (changed = true)
    return Effect.async((resume) => {
      if (changed) resume(Effect.void)
      else this.wake = () => resume(Effect.void)
    })
  }

  private notify(): void {
    const { wake } = this
    this.wake = undefined
    wake?.()
  }

  /** If this process was busy or frozen, the answer may be waiting unread. Sockets are read before an immediate runs. */
  private onTimer(): void {
    this.heard = false
    setImmediate(() => this.heard || this.ended || this.closed || this.onSilence())
  }

  private onSilence(): void {
    // While the socket is paused, the silence is ours.
    if (this.controller?.paused) return
    this.fault ??= silence(this.outgoing.timeout, this.controller !== undefined)
    this.close()
    this.notify()
  }
}

const withProgress = async function* (
  chunks: AsyncIterable<Uint8Array>,
  exchange: Exchange,
): AsyncIterable<Uint8Array> {
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += slice) {
      exchange.onProgress()
      yield chunk.subarray(at, at + slice)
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
  const upload = (chunks: AsyncIterable<Uint8Array>): Readable =>
    Readable.from(withProgress(chunks, exchange), { objectMode: false })
  switch (body._tag) {
    case "Empty":
      return options
    case "Uint8Array":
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

const overSockets: Effect.Effect<Transport, IllegalArgumentException, Scope.Scope> = Effect.map(
  agent,
  (dispatcher): Transport =>
    (outgoing, use) =>
      Effect.suspend(() => {
        const exchange = new Exchange(outgoing)
        outgoing.onOver(() => exchange.close())
        try {
          dispatcher.dispatch(optionsOf(outgoing, exchange), exchange)
        } catch (error) {
          exchange.onResponseError(undefined, error as Error)
        }
        return Effect.flatMap(exchange.head(), use)
      }),
)

export const undiciTransport: typeof overSockets = Effect.flatMap(
  Effect.serviceOption(StandIn),
  Option.match({ onNone: () => overSockets, onSome: Effect.succeed }),
)
