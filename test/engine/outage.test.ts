import { expect, it } from "@effect/vitest"
import { Clock, Effect, Schema } from "effect"
import * as Store from "../../layers/Store.js"
import { Batch, Operation } from "../../src/index.js"
import * as VirtualTime from "../../src/simulation/VirtualTime.js"
import { tries } from "../support/tries.js"

const minute = 60_000

/** A service without HTTP, whose jobs take a minute. `trouble` may give a failure for a step at a time. */
const through = (count, trouble, options) =>
  Effect.gen(function* () {
    const began = yield* Clock.currentTimeMillis
    const jobs = []
    const troubled = []
    const calling = (step, answer) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const failure = trouble(step, now - began)
        if (failure === undefined) return Effect.succeed(answer(now))
        troubled.push(now - began)
        return new Operation.StepFailed({ fault: "refused", ...failure })
      })
    const operation = Operation.make({
      handle: Schema.Number,
      submit: (item) => calling("submit", (at) => jobs.push({ item, at }) - 1),
      poll: (job) =>
        calling("poll", (now) => (now - jobs[job].at < minute ? Operation.pending() : Operation.done(jobs[job].item))),
    })
    const items = Array.from({ length: count }, (_, n) => n)
    const batch = yield* Batch.start(operation, items, { poll: { every: "1 minute" }, ...options })
    return { ...(yield* batch.await), jobs, troubled, took: (yield* Clock.currentTimeMillis) - began }
  }).pipe(Effect.scoped, Effect.provide(Store.layerMemory), VirtualTime.run)

const away = { message: "it is down", away: true }

const many = tries(10_000)

it.effect(`takes ${many} jobs through an outage of 50 minutes`, () =>
  Effect.gen(function* () {
    const isOut = (time) => time >= 2.5 * minute && time < 52.5 * minute
    const { counts, jobs, took, troubled } = yield* through(many, (_, time) => (isOut(time) ? away : undefined), {
      jobs: many / 5,
    })
    expect([counts.done, jobs.length]).toEqual([many, many])
    expect(troubled.filter((time) => time > 7.5 * minute).length / 45).toBeLessThanOrEqual(4)
    expect(troubled.length).toBeLessThan(300)
    expect(took).toBeLessThan(58 * minute)
  }),
)

it.effect("ends after retry.outage with every item as it was", () =>
  Effect.gen(function* () {
    const options = { jobs: 2, retry: { outage: "10 minutes" } }
    const { counts, halted, took } = yield* through(5, (_, time) => (time > 1000 ? away : undefined), options)
    expect(counts).toMatchObject({ waiting: 2, queued: 3, failed: 0 })
    expect(halted).toContain("it is down")
    expect(Math.floor(took / minute)).toBe(11)
  }),
)

it.effect("collects the paid jobs when a submit says halt, and leaves the rest queued", () =>
  Effect.gen(function* () {
    const halt = (step, time) => (step === "submit" && time > 1000 ? { message: "no credit", halt: true } : undefined)
    const { counts, halted } = yield* through(9, halt, { jobs: 3 })
    expect(counts).toMatchObject({ done: 3, queued: 6, failed: 0 })
    expect(halted).toContain("no credit")
  }),
)
