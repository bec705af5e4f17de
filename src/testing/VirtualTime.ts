/** A clock that jumps to the next timer whenever every fiber waits. A day of a batch then takes only its CPU time. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Scheduler from "effect/Scheduler"
import { Heap } from "../../patterns/internal/Heap.js"

/** With all fibers on microtasks, the next turn of the event loop means that none of them can run. */
const scheduler = Scheduler.make((task) => queueMicrotask(task))
const idle = Effect.async<void>((resume) => void setImmediate(() => resume(Effect.void)))

/** Runs `effect` from time 0. It should wait for nothing but time: no socket and no file. */
export const run = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.gen(function* () {
    const timers = new Heap<{ wake: (() => void) | undefined }>()
    let now = 0
    const nanos = (): bigint => BigInt(Math.round(now * 1e6))
    const clock: Clock.Clock = {
      [Clock.ClockTypeId]: Clock.ClockTypeId,
      unsafeCurrentTimeMillis: () => now,
      unsafeCurrentTimeNanos: nanos,
      currentTimeMillis: Effect.sync(() => now),
      currentTimeNanos: Effect.sync(nanos),
      sleep: (duration) =>
        Effect.async((resume) => {
          const timer: { wake: (() => void) | undefined } = { wake: () => resume(Effect.void) }
          timers.push(now + Duration.toMillis(duration), timer)
          return Effect.sync(() => (timer.wake = undefined))
        }),
    }
    const advance = (): void => {
      for (let woken = false; timers.earliest < Infinity && !(woken && timers.earliest > now);) {
        const due = timers.earliest
        const { wake } = timers.pop()!
        if (wake === undefined) continue
        now = due
        woken = true
        wake()
      }
    }
    // The finalisers of an interrupted effect may sleep, so the clock is stopped last.
    return yield* Effect.acquireUseRelease(
      Effect.forkDaemon(Effect.interruptible(Effect.forever(Effect.map(idle, advance)))),
      () => effect.pipe(Effect.withClock(clock), Effect.withScheduler(scheduler)),
      Fiber.interrupt,
    )
  })
