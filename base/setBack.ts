import type { Clock } from "effect/Clock"
import { steady } from "./steady.js"

/** Less than this may be the time between two readings. */
const noise = 1000

/**
 * Gives a function that tells by how many milliseconds the clock has been set back since. Added to the clock's time,
 * that makes one which only goes forward. Setting the clock forward, or a machine's sleep, uses it up again.
 */
export const setBackOf = (clock: Clock): (() => number) => {
  const lag = (): number => -clock.unsafeCurrentTimeMillis() + steady(clock)
  let least = lag()
  let setBack = 0
  return () => {
    const current = lag()
    least = Math.min(least, current)
    if (Math.abs(current - least - setBack) > noise) setBack = Math.round(current - least)
    return setBack
  }
}
