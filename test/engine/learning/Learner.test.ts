import { describe, expect, it } from "@effect/vitest"
import * as FastCheck from "effect/FastCheck"
import { draw, fixedPolls, logNormal, mostLag, targets } from "../../../scripts/bench/polling.js"
import * as Learner from "../../../src/engine/learning/Learner.js"
import { tries } from "../../support/tries.js"
import { simulate } from "./simulate.js"

const trained = (durations = draw(logNormal(30_000, 0.25), 1)) => {
  const learner = Learner.make()
  simulate(learner, durations)
  return learner
}

describe.each([300, 30_000, 7_200_000])("1,200 jobs of about %i ms", (usual) => {
  it.each(targets)("beat a fixed interval by the target: $name", ({ fewer, shape }) => {
    const ratios = [1, 2, 3, 4, 5].map((seed) => {
      const durations = draw(shape(usual), seed)
      const { lag, polls } = simulate(Learner.make(), durations)
      expect(lag).toBeLessThan(mostLag)
      return fixedPolls(durations, lag) / polls
    })
    expect(ratios.toSorted((a, b) => a - b)[2]).toBeGreaterThanOrEqual(fewer)
  })
})

describe("with no data", () => {
  it.each([
    [1, 1, 25],
    [300, 4, 0.6],
    [30_000, 13, 0.4],
    [7_200_000, 35, 0.2],
  ])("finds the end of one job of %i ms in %i polls", (duration, polls, lag) => {
    const figures = simulate(Learner.make(), [duration])
    expect(figures.polls).toBe(polls)
    expect(figures.lag).toBeLessThan(lag)
  })

  it("soon polls an instant server at once", () => {
    const learner = trained(Array(300).fill(0.5))
    expect(learner.next(0, 0, 0.5)).toBeLessThan(3)
  })

  it("puts off a poll once five other jobs were unfinished at that age", () => {
    const learner = Learner.make()
    for (let job = 0; job < 4; job++) learner.observe(0, 10_000, false)
    expect(learner.review(0, 9000, 0, 0.5)).toBe(9000)
    learner.observe(0, 10_000, false)
    expect(learner.review(0, 9000, 0, 0.5)).toBeGreaterThan(10_000)
    expect(learner.review(0, 13_000, 0, 0.5)).toBe(13_000)
  })

  it("is not misled by one job that fails at once", () => {
    const durations = draw(logNormal(7_200_000, 0.25), 1).with(3, 50)
    const { lag, polls } = simulate(Learner.make(), durations)
    expect(polls).toBeLessThan(6.5)
    expect(lag).toBeLessThan(mostLag)
  })
})

it("keeps polling a late job, even if others were stuck for longer", () => {
  const learner = trained()
  for (let job = 0; job < 20; job++) learner.observe(100_000, 10_000_000, false)
  expect(learner.review(200_000, 401_000, 0, 0.5)).toBe(401_000)
})

it.each([
  [0.1, 0.25],
  [0.1, 0.03],
  [10, 0.25],
  [10, 0.03],
])("follows jobs that become %d times as long (sigma %d) within 200 jobs", (factor, sigma) => {
  const learner = trained(draw(logNormal(30_000, sigma), 1))
  const { lag, polls } = simulate(learner, draw(logNormal(30_000 * factor, sigma), 2, 400), { jobs: 50, skip: 200 })
  expect(polls).toBeLessThan(5)
  expect(lag).toBeLessThan(mostLag)
})

it("spends fewer polls as pressure rises, down to about one a job", () => {
  const durations = draw(logNormal(30_000, 0.25), 1)
  const [free, some, full] = [0, 0.8, 1].map(
    (pressure) => simulate(Learner.make(), durations, { pressure, skip: 300 }).polls,
  )
  expect(some).toBeLessThan(0.6 * free!)
  expect(full).toBeLessThan(1.1)
})

describe("a saved note", () => {
  it("is small, and spares a later run the search", () => {
    const note = trained().save()
    expect(note.length).toBeLessThan(5000)
    const durations = draw(logNormal(30_000, 0.25), 2, 20)
    expect(simulate(Learner.make(note), durations).polls).toBeLessThan(4.5)
    expect(simulate(Learner.make(), durations).polls).toBeGreaterThan(9)
  })

  it.each([
    "",
    "{",
    "null",
    '{"version":2,"watched":[],"ended":[]}',
    '{"version":1,"watched":[-1],"ended":[1]}',
    '{"version":1,"watched":[1e300],"ended":["1"]}',
  ])("is ignored when it reads %j", (note) => {
    expect(Learner.make(note).save()).toBe(Learner.make().save())
  })
})

it("gives a later, finite age whatever it has seen or been started from", () => {
  const age = FastCheck.oneof(FastCheck.nat(100), FastCheck.nat(), FastCheck.nat(1e12))
  const share = FastCheck.double({ min: 0, max: 1, noNaN: true })
  const counts = FastCheck.array(FastCheck.constantFrom(0, 0.001, 1, 1e9), { maxLength: 385, size: "max" })
  const note = FastCheck.record({ version: FastCheck.constant(1), watched: counts, ended: counts })
  const polls = FastCheck.array(FastCheck.tuple(age, age, FastCheck.boolean(), share, share), { maxLength: 30 })
  FastCheck.assert(
    FastCheck.property(FastCheck.option(note, { freq: 2 }), polls, (note, polls) => {
      const learner = Learner.make(JSON.stringify(note))
      for (const [from, to, ended, pressure, luck] of polls) {
        learner.observe(from, to, ended)
        const next = learner.next(from, pressure, luck)
        expect(next).toBeGreaterThan(from)
        expect(next).toBeLessThan(Infinity)
        expect(learner.review(from, next, pressure, luck)).toBeGreaterThanOrEqual(next)
      }
      expect(learner.save()).not.toContain("null")
    }),
    { seed: 1, numRuns: tries(200) },
  )
})
