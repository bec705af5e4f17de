/** A job API that knows which process is asking, and lets a test step in before any answer. */
import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { monitorEventLoopDelay } from "node:perf_hooks"
import { json } from "node:stream/consumers"

export interface Call {
  readonly who: string
  readonly kind: "submit" | "poll" | "download" | "cancel"
  readonly time: number
}

export interface Job {
  readonly item: string
  state: "running" | "done" | "cancelled"
}

export type Api = Awaited<ReturnType<typeof startApi>>

export const startApi = async () => {
  const jobs: Array<Job> = []
  const known = new Map<unknown, number>()
  const traps = new Set<(call: Call) => Promise<void> | undefined>()
  const stalls = monitorEventLoopDelay()

  const server = createServer(async (request, response) => {
    const [, collection, id] = request.url!.split("/")
    const reading = collection === "files" ? "download" : "poll"
    const kind = request.method === "POST" ? "submit" : request.method === "DELETE" ? "cancel" : reading
    const call: Call = { who: String(request.headers["x-who"]), kind, time: performance.now() }
    api.calls.push(call)
    const pause = api.refuses(call)
    if (pause) return void response.writeHead(429, { "retry-after": pause }).end()

    let index = Number(id)
    if (kind === "submit") {
      const { id: item } = (await json(request)) as { id: string }
      const key = request.headers["idempotency-key"] ?? Symbol()
      index = known.get(key) ?? jobs.push({ item, state: "running" }) - 1
      known.set(key, index)
      api.mostRunning = Math.max(api.mostRunning, jobs.filter(({ state }) => state === "running").length)
    }
    for (const trap of traps) await trap(call)
    const job = jobs[index]!
    if (kind === "cancel") job.state = "cancelled"
    if (kind === "poll" && job.state === "running" && api.finishes()) job.state = "done"
    response.end(kind === "download" ? `file of ${job.item}` : JSON.stringify({ id: index, ...job }))
  }).listen(0, "127.0.0.1")
  await once(server, "listening")
  stalls.enable()

  const api = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    calls: [] as Array<Call>,
    jobs,
    mostRunning: 0,
    /** Whether a poll finds its job done. */
    finishes: (): boolean => true,
    /** Seconds of `Retry-After`, to refuse a request. */
    refuses: (_: Call): number | undefined => undefined,
    /** The items that jobs were started for. */
    items: () => jobs.map(({ item }) => item).sort(),
    /** Waits for the next such request, and keeps its answer back until the function that it gives is called. */
    hold: (who: string, kind: Call["kind"]) =>
      new Promise<() => void>((caught) => {
        const trap = (call: Call) => {
          if (call.who !== who || call.kind !== kind) return undefined
          traps.delete(trap)
          return new Promise<void>(caught)
        }
        traps.add(trap)
      }),
    /**
     * The most requests in any span of `millis`. Bide allows 250 ms for a request to arrive, so whatever this process
     * has stalled beyond that is an error of the measurement.
     */
    busiest: (millis: number) => {
      const span = millis - Math.max(0, stalls.max / 1e6 - 200)
      const times = api.calls.map(({ time }) => time)
      return Math.max(...times.map((from) => times.filter((time) => time >= from && time < from + span).length))
    },
    close: () => {
      stalls.disable()
      server.close().closeAllConnections()
    },
  }
  return api
}
