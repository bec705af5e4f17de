import { expect, it } from "@effect/vitest"
import * as fc from "effect/FastCheck"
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
