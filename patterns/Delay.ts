/** Sleeps of any length. `Effect.sleep` never wakes from 2^31 ms (24.8 days) or more. */
import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { sleepOn } from "../base/longSleeps.js"

/** Like `Effect.sleep`, without its limit. Interruption frees the timer. */
export const sleep = (duration: Duration.DurationInput): Effect.Effect<void> =>
  Effect.clockWith((clock) => sleepOn(clock, Duration.toMillis(duration)))

/** Sleeps until the clock shows `epochMillis`, and not at all if that has passed. Interruption frees the timer. */
export const until = (epochMillis: number): Effect.Effect<void> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    now < epochMillis ? Effect.flatMap(sleep(epochMillis - now), () => until(epochMillis)) : Effect.void,
  )
