/** One request on undici's lowest level, as its handler. It has one timer, for silence. */
import * as Effect from "effect/Effect"
import { isUtf8 } from "node:buffer"
import type { Dispatcher } from "undici"
import { Fault, faultOf, type Incoming, type Outgoing, silence } from "./Transport.js"
import * as Wire from "./Wire.js"

/** The socket is paused while this much waits to be read. */
const highWater = 2 * 1024 * 1024

/** So much of an upload may lie in buffers, and drain unseen at so many bytes a millisecond. */
const [mostBuffered, slowestDrain] = [8 * 1024 * 1024, 256]

const abandoned = new Error("the request was abandoned")

/** undici reads a header as Latin-1, and servers write UTF-8. An address in neither keeps its bytes, as with curl. */
const textOf = (name: string, value: string): string => {
  if (!/[\x80-\xff]/.test(value) || name === "etag") return value
  const bytes = Buffer.from(value, "latin1")
  if (isUtf8(bytes)) return bytes.toString()
  return name.endsWith("location")
    ? value.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`)
    : value
}

export class Exchange implements Dispatcher.DispatchHandler, Wire.Listener {
  private controller: Dispatcher.DispatchController | undefined
  private start: { status: number; headers: Record<string, string | Array<string> | undefined> } | undefined
  private chunks: Array<Uint8Array> = []
  private buffered = 0
  private ended = false
  private fault: Fault | undefined
  private closed = false
  private heard = false
  private wake: (() => void) | undefined
  private wire: Wire.Wire | undefined
  private uploaded = 0
  private readonly timer: NodeJS.Timeout
  private draining: NodeJS.Timeout | undefined

  /** `onStale` hears that the server has closed a connection that was kept, as this request left on it. */
  constructor(
    private readonly outgoing: Outgoing,
    private readonly onStale: () => void,
  ) {
    this.timer = setTimeout(() => this.onTimer(), Math.min(outgoing.timeout, 2 ** 31 - 1))
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller
    if (this.closed) return controller.abort(abandoned)
    this.outgoing.onSent()
    Wire.expect(this)
  }

  onWire(wire: Wire.Wire): void {
    this.wire = wire
  }

  onUpload(bytes: number): void {
    this.uploaded += bytes
    this.onProgress()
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
    if (this.wire?.isCutShort) return this.onResponseError(undefined, new Error("reset before the end of the body"))
    this.ended = true
    clearTimeout(this.timer)
    this.notify()
  }

  onResponseError(_: unknown, error: Error): void {
    Wire.forget(this)
    const { wire } = this
    if (!this.closed && wire && wire.exchanges > 1 && !wire.isAnswered && /closed|ECONNRESET/.test(error.message)) {
      const detail = `lost its connection (${error.message}), which had been kept alive. The server may have closed it as idle`
      this.fault ??= new Fault({ reason: "Broken", detail })
      this.onStale()
    }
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
    clearTimeout(this.draining)
    const isOpen = !this.closed && !this.ended
    this.closed = true
    if (isOpen) this.controller?.abort(abandoned)
  }

  head<A, E>(use: (incoming: Incoming) => Effect.Effect<A, E>): Effect.Effect<A, E | Fault> {
    const { start } = this
    if (start === undefined)
      return this.fault ? Effect.fail(this.fault) : Effect.flatMap(this.change(), () => this.head(use))
    const { headers } = start
    const cookies = headers["set-cookie"]
    for (const name in headers) {
      const value = headers[name]
      headers[name] = textOf(name, Array.isArray(value) ? value.join(", ") : value!)
    }
    return use({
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
    const look = (): unknown => setImmediate(() => this.heard || this.ended || this.closed || this.onSilence())
    clearTimeout(this.draining)
    if (this.start !== undefined || this.uploaded === 0) look()
    else this.draining = setTimeout(look, Math.min(this.uploaded, mostBuffered) / slowestDrain)
  }

  private onSilence(): void {
    // While the socket is paused, the silence is ours.
    if (this.controller?.paused) return
    this.fault ??= silence(this.outgoing.timeout, this.controller !== undefined)
    this.close()
    this.notify()
  }
}
