/** Effect's clock never wakes from a sleep of 2^31 ms (24.8 days) or more. These take several shorter ones. */
import type { Clock } from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"

const longestTimer = 2 ** 31 - 1

export const sleepOn = (clock: Clock, millis: number): Effect.Effect<void> =>
  millis <= longestTimer
    ? clock.sleep(Duration.millis(millis))
    : Effect.flatMap(clock.sleep(Duration.millis(longestTimer)), () => sleepOn(clock, millis - longestTimer))

/** For sleeps that Effect takes on our behalf, such as the pauses of a user's `Schedule`. */
export const withLongSleeps = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.clockWith((clock) => {
    const sleep: Clock["sleep"] = (duration) => sleepOn(clock, Duration.toMillis(duration))
    return Effect.withClock(effect, Object.assign(Object.create(clock) as Clock, { sleep }))
  })

/** A timeout of any length, which also works where the caller is uninterruptible, as in a finaliser. */
export const timeLimit = <A, E, R, E2>(
  effect: Effect.Effect<A, E, R>,
  millis: number,
  onTimeout: () => Effect.Effect<never, E2>,
): Effect.Effect<A, E | E2, R> =>
  millis === Infinity
    ? effect
    : Effect.raceFirst(
        Effect.interruptible(effect),
        Effect.flatMap(Effect.interruptible(Effect.clockWith((clock) => sleepOn(clock, millis))), onTimeout),
      )
