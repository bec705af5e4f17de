/** Sleeps of any length. `Effect.sleep` never wakes from 2^31 ms (24.8 days) or more. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"

const longestTimer = 2 ** 31 - 1

/** Like `Effect.sleep`, without its limit. Interruption frees the timer. */
export const sleep = (duration: Duration.DurationInput): Effect.Effect<void> => {
  const millis = Duration.toMillis(duration)
  return millis <= longestTimer
    ? Effect.sleep(millis)
    : Effect.flatMap(Effect.sleep(longestTimer), () => sleep(millis - longestTimer))
}

/** Sleeps until the clock shows `epochMillis`, and not at all if that has passed. Interruption frees the timer. */
export const until = (epochMillis: number): Effect.Effect<void> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    now < epochMillis ? Effect.flatMap(sleep(epochMillis - now), () => until(epochMillis)) : Effect.void,
  )
