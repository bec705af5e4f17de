/**
 * Stands between a socket and undici's parser, where undici gives up on an exchange that curl completes, or takes a
 * broken one for whole. One exchange uses a socket at a time.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Channel from "node:diagnostics_channel"
import type { Socket } from "node:net"
import * as Head from "./head.js"

export interface Listener {
  readonly onWire: (wire: Wire) => void
  readonly onProgress: () => void
}

type Done = (error?: Error | null) => void

const nothing = Buffer.alloc(0)
const wires = new WeakMap<Socket, Wire>()

export class Wire {
  exchanges = 0
  /** Whether a byte of the present exchange's reply has come. */
  isAnswered = false
  private listener: Listener | undefined
  /** The start of a head. Missing once the body has begun. */
  private held: Buffer | undefined
  private head: Head.Head | undefined
  private wasReset = false
  private readonly pass: (chunk: Buffer | null) => boolean

  constructor(private readonly socket: Socket) {
    this.pass = socket.push.bind(socket)
    socket.push = (chunk: Buffer | null) => (chunk === null ? this.onEnd() : this.onData(chunk))
    const [write, writev] = [socket._write.bind(socket), socket._writev!.bind(socket)]
    socket._write = (chunk, encoding, done) => write(chunk, encoding, this.outliving(done))
    socket._writev = (chunks, done) => writev(chunks, this.outliving(done))
    // Node leaves a socket open after a TLS alert, and undici would report only the end that follows.
    socket.once("error", (error: NodeJS.ErrnoException) => error.code?.startsWith("ERR_SSL_") && socket.destroy(error))
  }

  /** Whether the reply is a success whose body a reset has ended, so that nobody knows how much is missing. */
  get isCutShort(): boolean {
    return this.head?.isOpenEnded === true && this.head.status < 300 && (this.wasReset || this.socket.errored !== null)
  }

  begin(listener: Listener): void {
    this.exchanges++
    this.isAnswered = false
    this.listener = listener
    this.held = nothing
    this.head = undefined
    listener.onWire(this)
  }

  /** A server may answer an upload early and hang up. Its answer can still be read, unless the failed write closes the socket. */
  private outliving(done: Done): Done {
    return (error) => {
      const isHangUp = /^(EPIPE|ECONNRESET)$/.test((error as NodeJS.ErrnoException | undefined)?.code ?? "")
      if (isHangUp && !this.socket.readableEnded) this.wasReset = true
      else done(error)
    }
  }

  private onData(chunk: Buffer): boolean {
    this.isAnswered = true
    if (this.held === undefined) return this.pass(chunk)
    const bytes = this.held.length === 0 ? chunk : Buffer.concat([this.held, chunk])
    const end = Head.endOf(bytes)
    this.held = undefined
    if (!"HTTP/".startsWith(bytes.toString("latin1", 0, 5)) || (end < 0 ? bytes.length : end) > Head.largestHead)
      return this.pass(bytes)
    if (end < 0) return ((this.held = bytes), true)

    const text = bytes.toString("latin1", 0, end)
    const head = Head.read(text)
    if (head.status < 200 && head.status !== 101) {
      this.listener!.onProgress()
      this.held = nothing
      return this.onData(bytes.subarray(end))
    }
    this.head = head
    return this.pass(
      head.text === text ? bytes : Buffer.concat([Buffer.from(head.text, "latin1"), bytes.subarray(end)]),
    )
  }

  /** libuv reports a reset that comes right behind data as a clean end. An empty write tells the two apart. */
  private onEnd(): boolean {
    if (!this.head?.isOpenEnded || this.wasReset || this.socket.writableLength > 0) return this.pass(null)
    this.socket.write(nothing)
    setImmediate(() => this.socket.destroyed || this.pass(null))
    return false
  }
}

let leaving: Listener | undefined

/** To be called as a request starts. undici names its socket before that turn is over. */
export const expect = (listener: Listener): void => void (leaving = listener)

/** To be called when a request has failed, which may be before it had a socket. */
export const forget = (listener: Listener): void => void (leaving === listener && (leaving = undefined))

/** While the scope lasts, expected requests get their `Wire`. Other users of undici in the process are left alone. */
export const watch: Effect.Effect<void, never, Scope.Scope> = Effect.suspend(() => {
  const channel = Channel.channel("undici:client:sendHeaders")
  const onSend = (message: unknown): void => {
    const { socket } = message as { readonly socket: Socket }
    if (leaving === undefined) return
    if (!wires.has(socket)) wires.set(socket, new Wire(socket))
    wires.get(socket)!.begin(leaving)
    leaving = undefined
  }
  channel.subscribe(onSend)
  return Effect.addFinalizer(() => Effect.sync(() => channel.unsubscribe(onSend)))
})
