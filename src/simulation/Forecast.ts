/** Runs the real engine on a virtual clock, to see what a batch would cost. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import * as Store from "../../layers/Store.js"
import type { Kind, Permit, Window } from "../../services/Budget.js"
import * as Batch from "../engine/Batch.js"
import * as Operation from "../engine/Operation.js"
import * as Settings from "../engine/Settings.js"
import { persist } from "../request/loop.js"
import * as Terms from "../request/Terms.js"
import { accepted } from "../request/Verdict.js"
import * as VirtualTime from "./VirtualTime.js"

/** Times are in milliseconds. */
export interface Workload {
  readonly items: number
  readonly options: Batch.Options
  /** Of one job, on average. Default: 1. */
  readonly cost?: number | undefined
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
  readonly binding: "rate" | "submitRate" | "jobs" | "requests" | "costRate" | "costWaiting" | undefined
  /** How many items were run. The figures are scaled up from these. */
  readonly simulated: number
}

/** About how many requests are simulated. */
const effort = 30_000

/** Jobs that all took the same time would be easier to poll than any real ones, so they vary by a tenth either way. */
const spread = (index: number): number => 0.9 + 0.2 * ((0.5 + index * 0.6180339887498949) % 1)

const operationOf = ({ downloads, latency, polls, prepares, takes }: Workload) => {
  const send = (permit: Permit) =>
    Effect.gen(function* () {
      permit.sent()
      yield* Effect.sleep(latency)
      return { value: yield* Clock.currentTimeMillis, verdict: accepted, words: () => "" }
    })
  const request = FiberRef.getWith(Terms.current, (terms) =>
    Effect.map(persist(terms!, { origin: "", repeatable: false, send }), ({ value }) => value),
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

/** The same limits for a batch that is `by` times narrower, and so takes as long. */
const narrowed = ({ jobs, limits }: Settings.Settings, by: number): Batch.Options => {
  const share = (count: number): number => Math.max(1, Math.round(count / by))
  const rate = (windows: ReadonlyArray<Window>): Batch.Options["rate"] =>
    windows.map(({ limit, millis }) => ({ limit: share(limit), per: (millis * share(limit) * by) / limit }))
  return {
    costRate: undefined,
    costWaiting: undefined,
    costTotal: undefined,
    jobs: share(jobs),
    requests: share(limits.requests),
    rate: rate(limits.rate),
    submitRate: rate(limits.submitRate),
  }
}

export const estimate = (workload: Workload): Effect.Effect<Estimate> =>
  Effect.gen(function* () {
    const { items, latency, polls, takes } = workload
    const written = yield* Settings.check(workload.options)
    // To jobs that all cost the same, a limit on cost is one on their number.
    const fitting = (limit: number): number =>
      Math.max(1, Math.floor((limit / (workload.cost ?? 1)) * (1 + 1e-12)) || 1)
    const costRate = written.cost.rate.flatMap(({ limit, millis }) =>
      Number.isSafeInteger(fitting(limit)) ? { limit: fitting(limit), millis } : [],
    )
    const settings = {
      ...written,
      jobs: Math.min(written.jobs, fitting(written.cost.waiting)),
      limits: { ...written.limits, submitRate: [...written.limits.submitRate, ...costRate] },
    }
    const { every, jobs, limits } = settings
    const fixed = 1 + workload.prepares + workload.downloads
    const one = (polls ? takes : 0) + latency * (fixed + 1)

    // A large batch is cut to a few rounds of jobs, and where those are still too much, to a share of each round.
    const affordable = effort / (fixed + (typeof every === "number" ? takes / Math.max(1, every + latency) : 5))
    const round = Math.min(items, jobs)
    const sample = Math.min(items, Math.max(3 * round, Math.floor(affordable)))
    const by = sample <= affordable ? 1 : round / Math.max(1, Math.floor((round * affordable) / sample))
    const simulated = Math.round(sample / by)

    const batch = yield* Batch.start(operationOf(workload), Array(simulated).keys(), {
      ...workload.options,
      ...narrowed(settings, by),
    })
    yield* batch.await
    const elapsed = yield* Clock.currentTimeMillis
    const { kinds } = (yield* batch.progress).traffic
    const requests = Record.map(kinds, ({ requests }) => Math.round((requests * items) / (simulated || 1)))
    const total = Object.values(requests).reduce((sum, count) => sum + count)

    const under = (windows: ReadonlyArray<Window>, count: number): number =>
      Math.max(0, ...windows.map(({ limit, millis }) => (Math.ceil(count / limit) - 1) * millis))
    const floors = [
      [undefined, one],
      ["rate", under(limits.rate, total)],
      ["submitRate", under(written.limits.submitRate, items)],
      ["costRate", under(costRate, items)],
      ["requests", (total * latency) / limits.requests],
      [jobs < written.jobs ? "costWaiting" : "jobs", Math.ceil(items / jobs) * one],
    ] as const
    const [binding, floor] = floors.reduce((longest, next) => (next[1] > longest[1] ? next : longest))
    // Under a rate, the last job's own time is there once, however many come before it.
    const once = binding === "jobs" || binding === "costWaiting" ? 0 : one
    const millis = simulated === items ? elapsed : Math.max(floor, ((elapsed - once) * items) / sample + once)
    return { millis, requests, binding, simulated }
  }).pipe(Effect.scoped, Effect.provide(Store.layerMemory), VirtualTime.run, Effect.orDie)
