/** Runs the real engine on a virtual clock, to see what a batch would cost. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import * as Store from "../../layers/Store.js"
import type { Kind, Window } from "../../services/Budget.js"
import { currentLane } from "../../services/Lane.js"
import * as Batch from "../engine/Batch.js"
import * as Operation from "../engine/Operation.js"
import * as Settings from "../engine/Settings.js"
import * as VirtualTime from "./VirtualTime.js"

/** Times are in milliseconds. */
export interface Workload {
  readonly items: number
  readonly options: Batch.Options
  readonly takes: number
  readonly latency: number
  /** Requests for each item, besides its submit and its polls. */
  readonly prepares: number
  readonly downloads: number
  /** If not, the submit's reply is final. */
  readonly polls: boolean
}

export interface Estimate {
  readonly millis: number
  readonly requests: { readonly [K in Kind]: number }
  /** The limit that alone would make the batch take longest; none if that is the time of one job. */
  readonly binding: "rate" | "submitRate" | "jobs" | "requests" | undefined
  /** How many items were run. The figures for more are scaled up from these. */
  readonly simulated: number
}

const mostSimulated = 10_000

/** Jobs that all took the same time would be easier to poll than any real ones, so they vary by a tenth either way. */
const spread = (index: number): number => 0.9 + 0.2 * ((0.5 + index * 0.6180339887498949) % 1)

const operationOf = ({ downloads, latency, polls, prepares, takes }: Workload) => {
  const request = FiberRef.getWith(currentLane, (lane) =>
    lane!.meter.run({ kind: lane!.kind, origin: "", until: Infinity, retry: false }, (permit) =>
      Effect.gen(function* () {
        yield* lane!.leaving
        permit.sent()
        yield* Effect.sleep(latency)
        permit.answered("accepted")
        return yield* Clock.currentTimeMillis
      }),
    ),
  )
  return Operation.make({
    meter: "requests",
    handle: Schema.Number,
    key: (index: number) => String(index),
    prepare: () => Effect.replicateEffect(request, prepares),
    submit: (index) =>
      Effect.map(request, (now) => (polls ? now + takes * spread(index) : Operation.pending({ handle: 0, after: 0 }))),
    poll: (readyAt) =>
      Effect.map(polls ? request : Clock.currentTimeMillis, (now) =>
        now >= readyAt ? Operation.done(null) : Operation.pending(),
      ),
    download: () => Effect.as(Effect.replicateEffect(request, downloads), null),
  })
}

export const estimate = (workload: Workload): Effect.Effect<Estimate> =>
  Effect.gen(function* () {
    const { items, latency, polls, takes } = workload
    const { jobs, limits } = yield* Settings.check(workload.options)
    const simulated = Math.min(items, mostSimulated)
    const scale = items / (simulated || 1)
    const batch = yield* Batch.start(operationOf(workload), Array(simulated).keys(), workload.options)
    yield* batch.await
    const elapsed = yield* Clock.currentTimeMillis
    const requests = Record.map((yield* batch.progress).traffic.kinds, ({ requests }) => Math.round(requests * scale))
    const total = Object.values(requests).reduce((sum, count) => sum + count)

    const one = (polls ? takes : 0) + latency * (2 + workload.prepares + workload.downloads)
    const under = (windows: ReadonlyArray<Window>, count: number): number =>
      Math.max(0, ...windows.map(({ limit, millis }) => (Math.ceil(count / limit) - 1) * millis))
    const floors = [
      [undefined, one],
      ["rate", under(limits.rate, total)],
      ["submitRate", under(limits.submitRate, items)],
      ["requests", (total * latency) / limits.requests],
      ["jobs", Math.ceil(items / jobs) * one],
    ] as const
    const [binding, floor] = floors.reduce((longest, next) => (next[1] > longest[1] ? next : longest))
    // The last job's own time is there once, however many come before it.
    const millis = scale === 1 ? elapsed : Math.max(floor, (elapsed - one) * scale + one)
    return { millis, requests, binding, simulated }
  }).pipe(Effect.scoped, Effect.provide(Store.layerMemory), VirtualTime.run, Effect.orDie)
