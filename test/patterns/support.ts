/** Small pieces for stories in virtual time. */
import * as Clock from "effect/Clock"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Logger from "effect/Logger"
import * as TestClock from "effect/TestClock"

export const now = Clock.currentTimeMillis

export const range = (length: number): Array<number> => Array.from({ length }, (_, index) => index)

/** Runs `effect` while the clock moves on. */
export const during = <A, E, R>(duration: Duration.DurationInput, effect: Effect.Effect<A, E, R>) =>
  Effect.flatMap(Effect.fork(effect), (fiber) => Effect.zipRight(TestClock.adjust(duration), Fiber.join(fiber)))

/** Lets every fiber run until it waits. */
export const settle = TestClock.adjust(0)

/** The message that a constructor refuses its options with. */
export const refusal = <A, R>(make: Effect.Effect<A, { readonly message: string }, R>) =>
  Effect.map(Effect.flip(make), ({ message }) => message)

/** Notes what happened when, as `"1000 a started"`. */
export class Diary {
  readonly lines: Array<string> = []

  note(what: string): Effect.Effect<void> {
    return Effect.map(now, (time) => void this.lines.push(`${time} ${what}`))
  }

  /** Work that takes `millis`, and `cleanUp` more if it is interrupted. */
  work(name: string, millis: number, cleanUp = 0): Effect.Effect<string> {
    return this.note(`${name} started`).pipe(
      Effect.zipRight(Effect.sleep(millis)),
      Effect.onInterrupt(() => Effect.delay(this.note(`${name} cleaned up`), cleanUp)),
      Effect.zipRight(this.note(`${name} ended`)),
      Effect.as(name),
    )
  }

  /** Sends log messages here, with their level. */
  get logger() {
    return Logger.replace(
      Logger.defaultLogger,
      Logger.make(({ logLevel, message }) => void this.lines.push(`${logLevel.label} ${String(message)}`)),
    )
  }
}

/** The current clock, and the number of its sleeps in progress. `TestClock` never forgets an interrupted one. */
export const countingClock = Effect.map(Effect.clock, (inner) => {
  const timers = { count: 0 }
  const clock: Clock.Clock = Object.assign(Object.create(inner) as Clock.Clock, {
    sleep: (duration: Duration.Duration) =>
      Effect.acquireUseRelease(
        Effect.sync(() => timers.count++),
        () => inner.sleep(duration),
        () => Effect.sync(() => timers.count--),
      ),
  })
  return { clock, timers }
})
