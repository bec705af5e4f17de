/** One clock for all that is simulated. It jumps to the next timer whenever nothing is left to do. */
import { Heap } from "../../../base/Heap.js"

export const epoch = Date.UTC(2030, 0, 1)

export class Time {
  now = epoch
  private readonly timers = new Heap<{ wake: (() => void) | undefined }>()
  private tasks: Array<() => void> = []

  /** Calls `wake` later, and gives a way to call that off. */
  after(millis: number, wake: () => void): () => void {
    const timer: { wake: (() => void) | undefined } = { wake }
    if (millis < Infinity) this.timers.push(this.now + Math.ceil(millis), timer)
    return () => void (timer.wake = undefined)
  }

  /** Calls `task` before the clock moves on. */
  soon(task: () => void): void {
    this.tasks.push(task)
  }

  /** Lets things happen until a condition holds, and tells whether it did within so many milliseconds. */
  async until(condition: () => boolean, within: number): Promise<boolean> {
    const end = this.now + within
    for (let rounds = 0; ;) {
      // JSONata works through promises, and Node has settled all of those before its next tick.
      await new Promise(process.nextTick)
      if (this.tasks.length === 0 && condition()) return true
      if (this.tasks.length === 0) rounds = 0
      while (this.tasks.length === 0 && !condition()) {
        if (this.timers.earliest > end) return ((this.now = end), false)
        const due = this.timers.earliest
        const { wake } = this.timers.pop()!
        if (wake) this.now = due
        wake?.()
      }
      while (this.tasks.length > 0) {
        if (++rounds > 100_000) throw new Error("a fiber spins, and never waits for the clock")
        const { tasks } = this
        this.tasks = []
        for (const task of tasks) task()
      }
    }
  }
}
