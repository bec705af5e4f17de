import { Heap } from "../../../base/Heap.js"
import type { Learner } from "../../../src/engine/learning/Learner.js"

interface Options {
  readonly jobs?: number
  readonly pressure?: number
  /** The figures leave out this many jobs at the start. */
  readonly skip?: number
}

/** Polls jobs of these durations as the learner says, without the engine. Lag is a share of the jobs' time. */
export const simulate = (learner: Learner, durations: ReadonlyArray<number>, options: Options = {}) => {
  const { jobs = 150, pressure = 0, skip = 0 } = options
  const agenda = new Heap<() => void>()
  let [now, started, polls, lag, work] = [0, 0, 0, 0, 0]

  const submit = () => {
    const duration = durations[started++]
    if (duration === undefined) return
    const [born, luck, counts] = [now, (started * 0.6180339887) % 1, started > skip]
    const wait = (seen: number, age = learner.next(seen, pressure, luck)): void =>
      agenda.push(born + age, () => {
        const later = learner.review(seen, age, pressure, luck)
        if (later > age) return wait(seen, later)
        if (counts) polls++
        learner.observe(seen, age, age >= duration)
        if (age < duration) return wait(age)
        if (counts) [lag, work] = [lag + age - duration, work + duration]
        submit()
      })
    wait(0)
  }

  for (let job = 0; job < jobs; job++) submit()
  while (agenda.earliest < Infinity) {
    now = agenda.earliest
    agenda.pop()!()
  }
  return { polls: polls / (durations.length - skip), lag: lag / work }
}
