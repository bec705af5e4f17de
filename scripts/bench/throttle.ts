/** Sends requests with no rate set to loopback servers that answer 429 without a hint. */
import * as Effect from "effect/Effect"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import * as HttpPoller from "../../layers/HttpPoller.js"
import { Poller } from "../../services/Poller.js"

export interface Limiter {
  /** Makes a judge of whether a request that arrives at a time is accepted. */
  readonly start: () => (now: number) => boolean
  /** The least time from the first to the last of so many accepted requests. */
  readonly least: (requests: number) => number
}

export const slidingWindow = (limit: number, millis: number): Limiter => ({
  start: () => {
    const accepted: Array<number> = []
    return (now) => (accepted.at(-limit) ?? -Infinity) + millis <= now && accepted.push(now) > 0
  },
  least: (requests) => (Math.ceil(requests / limit) - 1) * millis,
})

/** The first request finds this share of its window gone. */
export const fixedWindow = (limit: number, millis: number, gone = 0.37): Limiter => ({
  start: () => {
    let began: number | undefined
    let [window, used] = [0, 0]
    return (now) => {
      const current = Math.floor((now - (began ??= now)) / millis + gone)
      if (current !== window) [window, used] = [current, 0]
      return ++used <= limit
    }
  },
  least: (requests) => Math.max(0, Math.ceil(requests / limit) - 1 - gone) * millis,
})

/** The rule of nginx's `limit_req` with `nodelay`. */
export const leakyBucket = (perSecond: number, burst: number): Limiter => ({
  start: () => {
    let [excess, last] = [0, -Infinity]
    return (now) => {
      const next = Math.max(0, excess + 1 - (perSecond * (now - last)) / 1000)
      if (next > burst) return false
      ;[excess, last] = [next, now]
      return true
    }
  },
  least: (requests) => (Math.max(0, requests - 1 - burst) * 1000) / perSecond,
})

interface Row {
  readonly what: string
  readonly value: string
  readonly target: string
  readonly met: boolean
}

const row = ([name, limiter, requests]: readonly [string, Limiter, number]) =>
  Effect.gen(function* () {
    const accepts = limiter.start()
    let refusals = 0
    const server = yield* Effect.acquireRelease(
      Effect.sync(() =>
        createServer((request, response) => {
          response.statusCode = request.url === "/free" || accepts(performance.now()) ? 200 : 429
          if (response.statusCode === 429) refusals++
          response.end()
        }),
      ),
      (server) => Effect.sync(() => server.close().closeAllConnections()),
    )
    yield* Effect.async((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void)))
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`
    const poller = yield* Poller
    // The first request pays for loading and compiling the client.
    yield* poller.request(`${url}free`)

    const began = performance.now()
    yield* Effect.replicateEffect(poller.request(url), requests, { concurrency: 16, discard: true })
    const overLeast = (performance.now() - began) / limiter.least(requests)
    const refused = refusals / (refusals + requests)
    return {
      what: `429 with no hint: ${name}, ${requests} requests`,
      value: `${overLeast.toFixed(2)}x the least time, ${(100 * refused).toFixed(1)}% refused`,
      target: "at most 1.5x, at most 10% refused",
      met: overLeast <= 1.5 && refused <= 0.1,
    } satisfies Row
  }).pipe(Effect.scoped, Effect.provide(HttpPoller.layerUndici()))

/** They share a process with the client, so only two run at a time. */
export const measure = (): Promise<ReadonlyArray<Row>> =>
  Effect.runPromise(
    Effect.forEach(
      [
        ["sliding window of 50/s", slidingWindow(50, 1000), 300],
        ["fixed window of 50/s", fixedWindow(50, 1000), 300],
        ["leaky bucket of 50/s", leakyBucket(50, 0), 300],
        ["leaky bucket of 50/s, burst 10", leakyBucket(50, 10), 300],
        ["sliding window of 500/s", slidingWindow(500, 1000), 4000],
        ["leaky bucket of 500/s, burst 50", leakyBucket(500, 50), 3000],
      ] as const,
      row,
      { concurrency: 2 },
    ),
  )
