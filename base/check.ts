/** Checks that turn a senseless option into a failure that names it. */
import { IllegalArgumentException } from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Inspectable from "effect/Inspectable"
import * as Option from "effect/Option"

export type Checked<A> = Effect.Effect<A, IllegalArgumentException>

export const invalid = (name: string, expected: string, actual: unknown): Checked<never> =>
  Effect.fail(
    new IllegalArgumentException(`${name} must be ${expected}, but it is ${Inspectable.toStringUnknown(actual, 0)}`),
  )

/** A whole number of at least `least`. */
export const whole = (name: string, value: number, least = 1): Checked<number> =>
  Number.isSafeInteger(value) && value >= least
    ? Effect.succeed(value)
    : invalid(name, `a whole number of ${least} or more`, String(value))

const decode = (input: Duration.DurationInput): number => {
  // Duration would read a negative number, or NaN, as zero.
  if (typeof input === "number") return input
  if (typeof input === "string" && input.startsWith("-")) return -1
  return Option.match(Duration.decodeUnknown(input), { onNone: () => NaN, onSome: Duration.toMillis })
}

/** A duration above zero, in milliseconds. */
export const positiveMillis = (name: string, input: Duration.DurationInput): Checked<number> =>
  decode(input) > 0 ? Effect.succeed(decode(input)) : invalid(name, "a duration above zero", input)

/** A duration of zero or more, in milliseconds. */
export const millis = (name: string, input: Duration.DurationInput): Checked<number> =>
  decode(input) >= 0 ? Effect.succeed(decode(input)) : invalid(name, "a duration of zero or more", input)
