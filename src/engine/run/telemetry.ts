/** Spans, metrics and log annotations. Spans are made only when the app has set a tracer. */
import * as Context from "effect/Context"
import * as DefaultServices from "effect/DefaultServices"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberRef from "effect/FiberRef"
import * as HashMap from "effect/HashMap"
import * as Metric from "effect/Metric"
import * as MetricBoundaries from "effect/MetricBoundaries"
import * as MetricLabel from "effect/MetricLabel"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import type { Entry } from "../../../services/Ledger.js"
import { savedError } from "../Outcome.js"
import type { Step } from "./Run.js"

export interface Telemetry {
  readonly step: <R>(name: "submit" | "poll", entry: Entry, step: Step<R>) => Step<R>
  readonly ended: (entry: Entry) => void
}

const steps = Metric.counter("bide_steps", { description: "Steps begun, by batch and step", incremental: true })
const items = Metric.counter("bide_items_ended", { description: "Items ended, by batch and state", incremental: true })
const jobSeconds = Metric.histogram(
  "bide_job_seconds",
  MetricBoundaries.exponential({ start: 0.1, factor: 2, count: 22 }),
  "Time from submit to done",
)

/** Tagging a metric hashes its labels, so each combination is made once. */
const byLabel = <Type, Out>(
  metric: Metric.Metric<Type, number, Out>,
  batch: string,
  label?: string,
): ((value: string, amount: number) => void) => {
  const tagged = new Map<string, Metric.Metric<Type, number, Out>>()
  return (value, amount) => {
    let found = tagged.get(value)
    if (found === undefined) {
      const labels = [MetricLabel.make("batch", batch), ...(label ? [MetricLabel.make(label, value)] : [])]
      tagged.set(value, (found = Metric.taggedWithLabels(metric, labels)))
    }
    found.unsafeUpdate(amount, [])
  }
}

/** On a shared ledger an item's steps run in different processes, so no span can enclose them all. */
export const make = (batch: string, shared: boolean): Effect.Effect<Telemetry, never, Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const traced = (yield* Effect.tracer) !== Context.get(DefaultServices.liveServices, Tracer.Tracer)
    const annotations = HashMap.set(yield* Effect.logAnnotations, "batch", batch as unknown)
    const countStep = byLabel(steps, batch, "step")
    const countItem = byLabel(items, batch, "state")
    const timeJob = byLabel(jobSeconds, batch)
    const spans = new Map<string, Tracer.Span>()
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => spans.forEach((span) => span.end(clock.unsafeCurrentTimeNanos(), Exit.void))),
    )

    const inSpans = <R>(name: string, key: string, step: Step<R>): Step<R> =>
      Effect.gen(function* () {
        const attributes = { "bide.batch": batch, "bide.key": key }
        if (!shared && !spans.has(key)) spans.set(key, yield* Effect.makeSpan("bide.item", { attributes }))
        const parent = spans.get(key)
        const next = yield* Effect.withSpan(step, `bide.${name}`, { attributes, parent, captureStackTrace: false })
        if (Option.isNone(next) && spans.delete(key)) {
          const error = parent?.attributes.get("bide.error")
          parent?.end(clock.unsafeCurrentTimeNanos(), error === undefined ? Exit.void : Exit.fail(error))
        }
        return next
      })

    return {
      step: (name, { key }, step) => {
        countStep(name, 1)
        // The fiber's next step sets its own key, so this one need not be taken away.
        const annotate = FiberRef.set(FiberRef.currentLogAnnotations, HashMap.set(annotations, "key", key))
        return Effect.zipRight(annotate, traced ? inSpans(name, key, step) : step)
      },
      ended: (entry) => {
        countItem(entry.state, 1)
        if (entry.state === "done") timeJob("", (entry.endedAt! - entry.submittedAt!) / 1000)
        const span = spans.get(entry.key)
        span?.attribute("bide.state", entry.state)
        if (entry.error !== null) span?.attribute("bide.error", savedError(entry)?.message)
      },
    }
  })
