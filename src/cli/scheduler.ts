/**
 * One queue for all fibers. Effect's own scheduler looks up a queue and makes a promise for every wake-up, and reads a
 * `FiberRef` before every step. Fibers go on when all sockets have been read, since like work runs faster in a row.
 * The "throughput" benchmark depends on this file.
 */
import type { Scheduler, Task } from "effect/Scheduler"

const stepsBeforeYield = 2048
/** After so many rounds in a row, sockets, timers and signals get their turn. */
const roundsBeforePause = 256

let tasks: Array<Task> = []
let draining = false

const drain = (): void => {
  for (let round = 0; round < roundsBeforePause && tasks.length > 0; round++) {
    const due = tasks
    tasks = []
    for (const task of due) task()
  }
  draining = tasks.length > 0
  if (draining) setImmediate(drain)
}

export const scheduler: Scheduler = {
  shouldYield: (fiber) => (fiber.currentOpCount > stepsBeforeYield ? 0 : false),
  scheduleTask: (task) => {
    tasks.push(task)
    if (!draining) setImmediate(drain)
    draining = true
  },
}
