import type { Clock } from "effect/Clock"

/** Milliseconds, with a fraction, that never go back. Whole milliseconds would let a rate window close early. */
export const steady = (clock: Clock): number => {
  const nanos = clock.unsafeCurrentTimeNanos()
  return Number(nanos / 1_000_000n) + Number(nanos % 1_000_000n) / 1e6
}
