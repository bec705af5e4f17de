/** An answer on its way: what a handler uses of Node's `ServerResponse` at one end, and an `Incoming` at the other. */
import * as Effect from "effect/Effect"
import { faultOf, silence } from "../../../layers/http/Transport.js"
import { after } from "./time.js"

/** Milliseconds from a server's writing to the client's hearing. */
const latency = 1

export class Response {
  socket = { end: () => this.destroy(), destroy: () => this.destroy() }
  #isBegun = false
  #inTransit = []
  #head
  #pieces = []
  #size = 0
  #isEnded = false
  #isBroken = false
  #wake
  #timeout

  constructor(timeout) {
    this.#timeout = timeout
  }

  writeHead(status, headers = {}) {
    this.#isBegun = true
    const lists = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), [value].flat()])
    return this.#send(() => {
      this.#head = {
        status,
        headers: Object.fromEntries(lists.map(([name, values]) => [name, values.join(", ")])),
        setCookie: Object.fromEntries(lists)["set-cookie"] ?? [],
      }
    })
  }

  /** `taken` is called when the client has read it. */
  write(content, taken) {
    if (!this.#isBegun) this.writeHead(200)
    const bytes = Buffer.from(content)
    return this.#send(() => {
      if (bytes.length > 0) this.#pieces.push({ bytes, taken })
      this.#size += bytes.length
      this.#isEnded ||= this.#size >= Number(this.#head.headers["content-length"])
    })
  }

  end(content = "") {
    return this.write(content).#send(() => (this.#isEnded = true))
  }

  destroy() {
    return this.#send(() => (this.#isBroken = !this.#isEnded))
  }

  /** The client's end. */
  get incoming() {
    const take = () => this.#pieces.splice(0).map(({ bytes, taken }) => (taken?.(), bytes))
    const read = this.#when(() => this.#pieces.length > 0 || this.#isEnded, take)
    return this.#when(
      () => this.#head,
      () => ({ ...this.#head, whole: this.#isEnded ? this.#pieces.map(({ bytes }) => bytes) : undefined, read }),
    )
  }

  #send(arrive) {
    if (this.#inTransit.push(arrive) === 1)
      after(latency, () => {
        for (const next of this.#inTransit.splice(0)) if (!this.#isBroken) next()
        this.#wake?.()
      })
    return this
  }

  #when(isReady, value) {
    return Effect.async((resume) => {
      const callOff = after(this.#timeout, () => settle(Effect.fail(silence(this.#timeout, true))))
      const stop = () => (callOff(), (this.#wake = undefined))
      const settle = (outcome) => (stop(), resume(outcome))
      this.#wake = () => {
        if (isReady()) settle(Effect.sync(value))
        else if (this.#isBroken) settle(Effect.fail(faultOf(new Error("other side closed"), true)))
      }
      this.#wake()
      return Effect.sync(stop)
    })
  }
}
