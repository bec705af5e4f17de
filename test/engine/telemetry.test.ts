import { expect, it } from "@effect/vitest"
import { Batch, Operation } from "bide"
import { TestBatch } from "bide/testing"
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as Metric from "effect/Metric"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Tracer from "effect/Tracer"

const run = (name) => {
  const operation = Operation.make({
    handle: Schema.String,
    key: (item) => item,
    submit: (item) => Effect.as(Effect.log("submitting"), Operation.pending({ handle: item, after: 0 })),
    poll: (item) => Effect.succeed(item === "bad" ? Operation.failed("no") : Operation.done(item)),
  })
  return Effect.flatMap(Batch.start(operation, ["good", "bad"], { name }), (batch) => batch.await).pipe(
    Effect.scoped,
    Effect.provide(TestBatch.layer),
  )
}

const silent = Logger.replace(Logger.defaultLogger, Logger.none)

it.live("makes a span for each item, with one for each step inside it", () =>
  Effect.gen(function* () {
    const native = yield* Effect.tracer
    const spans = []
    const tracer = Tracer.make({
      context: (run) => run(),
      span: (...args) => spans[spans.push(native.span(...args)) - 1],
    })
    yield* run("traced").pipe(Effect.withTracer(tracer), Effect.provide(silent))
    const bad = spans.filter(({ attributes }) => attributes.get("bide.key") === "bad")
    expect(
      bad.map(({ name, parent, status }) => [name, Option.getOrUndefined(parent)?.name, status.exit._tag]),
    ).toEqual([
      ["bide.item", undefined, "Failure"],
      ["bide.submit", "bide.item", "Success"],
      ["bide.poll", "bide.item", "Success"],
    ])
  }),
)

it.live("counts steps and ended items by batch", () =>
  Effect.gen(function* () {
    yield* Effect.provide(run("counted"), silent)
    const counters = (yield* Metric.snapshot)
      .filter(({ metricKey }) => metricKey.tags.some(({ value }) => value === "counted"))
      .map(({ metricKey, metricState }) => [
        [metricKey.name, ...metricKey.tags.slice(1).map(({ value }) => value)].join(" "),
        metricState.count,
      ])
    expect(Object.fromEntries(counters)).toEqual({
      "bide_steps submit": 2,
      "bide_steps poll": 2,
      "bide_items_ended done": 1,
      "bide_items_ended failed": 1,
      bide_job_seconds: 1,
    })
  }),
)

it.live("annotates an operation's logs with the batch and the key", () =>
  Effect.gen(function* () {
    const logged = []
    const logger = Logger.make(({ annotations }) => logged.push(Object.fromEntries(annotations)))
    yield* Effect.provide(run("logged"), Logger.replace(Logger.defaultLogger, logger))
    expect(logged).toEqual([
      { batch: "logged", key: "good" },
      { batch: "logged", key: "bad" },
    ])
  }),
)
