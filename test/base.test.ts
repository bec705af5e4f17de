import { expect, it } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as fc from "effect/FastCheck"
import * as Fiber from "effect/Fiber"
import * as TestClock from "effect/TestClock"
import * as Eager from "../base/eager.js"
import { Fifo } from "../base/Fifo.js"
import { Heap } from "../base/Heap.js"
import { Line } from "../base/Line.js"
import { parseDuration, parseRate } from "../base/spelling.js"

/** A number is added, and null takes one out. */
const moves = fc.array(fc.option(fc.nat(8), { freq: 3 }), { maxLength: 200, size: "max" })

it("Fifo behaves as an array does", () =>
  fc.assert(
    fc.property(moves, (moves) => {
      const fifo = new Fifo<number>()
      const model: Array<number> = []
      for (const move of moves) {
        if (move === null) expect(fifo.shift()).toBe(model.shift())
        else [fifo, model].forEach((queue) => queue.push(move))
      }
      expect([fifo.size, fifo.at(1)]).toEqual([model.length, model[1]])
    }),
    { seed: 23 },
  ))

it("Heap behaves as a stable sort does", () =>
  fc.assert(
    fc.property(moves, (moves) => {
      const heap = new Heap<number>()
      const model: Array<{ time: number; id: number }> = []
      moves.forEach((time, id) => {
        if (time === null) return expect(heap.pop()).toBe(model.shift()?.id)
        heap.push(time, id)
        model.push({ time, id })
        model.sort((a, b) => a.time - b.time)
      })
      expect(heap.earliest).toBe(model[0]?.time ?? Infinity)
    }),
    { seed: 23 },
  ))

it("Line lets its lanes take turns", () => {
  const line = new Line(1)
  const tickets = new Map(["a1", "a2", "a3", "a4", "b1", "b2"].map((name) => [line.enter(name[0]), name]))
  const order = [...tickets].map(() => {
    const [ticket, name] = [...tickets].find(([{ state }]) => state === "inside")!
    line.leave(ticket)
    return name
  })
  expect(order).toEqual(["a1", "a2", "b1", "a3", "b2", "a4"])
})

it.each<readonly [string, number | undefined]>([
  ["500ms", 500],
  [" 30 Seconds ", 30_000],
  ["1.5h", 5_400_000],
  ["1h 30m", 5_400_000],
  ...["", "30", "-1s", "1 fortnight", "1s x"].map((text) => [text, undefined] as const),
])("reads the duration %j as %s", (text, millis) => expect(parseDuration(text)).toBe(millis))

it.each<readonly [string, object | undefined]>([
  ["10/s", { limit: 10, millis: 1000 }],
  ["20,000 per 5 minutes", { limit: 20_000, millis: 300_000 }],
  ["100 requests/min", { limit: 100, millis: 60_000 }],
  ["5 an hour", { limit: 5, millis: 3_600_000 }],
  ["2.5/s", { limit: 1, millis: 400 }],
  ...["", "10", "0/s", "-1/s", "1/0s", "1,5/s", "10/x"].map((text) => [text, undefined] as const),
])("reads the rate %j as %j", (text, rate) => expect(parseRate(text)).toEqual(rate))

const sum = Eager.fn(function* (...parts: ReadonlyArray<Effect.Effect<number, string>>) {
  let total = 0
  for (const part of parts) total += yield* part
  return total
})

it("an eager function has its answer at once where nothing waits", () => {
  expect(sum(Effect.succeed(1), Effect.succeed(2))).toEqual(Exit.succeed(3))
})

it.effect("an eager function goes on after a wait, and ends at a failure", () =>
  Effect.gen(function* () {
    const fiber = yield* Effect.fork(sum(Effect.succeed(1), Effect.delay(Effect.succeed(2), 1000), Effect.succeed(4)))
    yield* TestClock.adjust(1000)
    expect(yield* Fiber.join(fiber)).toBe(7)
    expect(yield* Effect.flip(sum(Effect.succeed(1), Effect.fail("no"), Effect.die("too far")))).toBe("no")
  }),
)

it.effect("an eager function needs no deeper stack for many waits", () =>
  Effect.map(sum(...Array.from({ length: 30_000 }, () => Effect.sync(() => 1))), (total) => expect(total).toBe(30_000)),
)
