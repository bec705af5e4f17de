/** One clock for a test's commands and servers. It stands still during real work, and jumps when all of them wait. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { setImmediate as turn, setTimeout as pause } from "node:timers/promises"
import { Heap } from "../../../base/Heap.js"
import { realWork } from "./realWork.js"

let time = Math.floor(Date.now() / 1000) * 1000
let timers = new Heap()
/** Those who want to look at things before the clock moves again. */
let watchers = []
let isTicking = false

/** Milliseconds since 1970. */
export const now = () => time

const advance = (to) => {
  time = Math.max(time, to)
  while (timers.earliest <= time) timers.pop().wake?.()
}

const tick = async () => {
  if (isTicking) return
  isTicking = true
  for (let isSeen = false; timers.earliest < Infinity || watchers.length > 0;) {
    await turn()
    const work = realWork()
    if (work === "turn") continue
    if (work === "I/O") await pause(1)
    else if (!isSeen && watchers.length > 0) {
      isSeen = true
      for (const wake of watchers.splice(0)) wake()
    } else {
      isSeen = false
      // Another process lives in real time, and so must whoever has given it a time limit.
      if (work === "process" || timers.earliest === Infinity) await pause(5).then(() => advance(time + 5))
      else advance(timers.earliest)
    }
  }
  isTicking = false
}

/** Calls `wake` later, and gives a way to call that off. */
export const after = (millis, wake) => {
  const timer = { wake }
  if (millis < Infinity) timers.push(time + Math.ceil(millis), timer)
  void tick()
  return () => void (timer.wake = undefined)
}

export const sleep = (duration) => new Promise((resolve) => after(Duration.toMillis(duration), resolve))

/** Resolves when nothing more will happen at this moment. */
export const quiet = () => new Promise((resolve) => (watchers.push(resolve), void tick()))

/** Looks before each step of the clock, so it resolves at the very moment at which the condition comes true. */
export const until = async (condition, what = String(condition)) => {
  for (const [mine, end] = [timers, performance.now() + 90_000]; !(await condition()); await quiet())
    if (timers !== mine || performance.now() > end) throw new Error(`this never came true: ${what}`)
}

/** Forgets all that waits for the clock. Each test begins at a whole second, as HTTP's dates do. */
export const reset = () => {
  time = Math.ceil(time / 1000) * 1000
  timers = new Heap()
  watchers = []
}

const nanos = () => BigInt(time) * 1_000_000n

export const clock = {
  [Clock.ClockTypeId]: Clock.ClockTypeId,
  unsafeCurrentTimeMillis: now,
  unsafeCurrentTimeNanos: nanos,
  currentTimeMillis: Effect.sync(now),
  currentTimeNanos: Effect.sync(nanos),
  sleep: (duration) =>
    Effect.async((resume) => Effect.sync(after(Duration.toMillis(duration), () => resume(Effect.void)))),
}
