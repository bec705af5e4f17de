import * as Effect from "effect/Effect"
import { parseDuration } from "../../base/spelling.js"
import { InputError } from "../text/InputError.js"

/** In milliseconds. */
export const durationFlag = (name: string, text: string): Effect.Effect<number, InputError> => {
  const millis = parseDuration(text)
  if (millis !== undefined) return Effect.succeed(millis)
  const advice = /^[\d.]+$/.test(text) ? `A duration needs its unit: --${name} ${text}s for seconds.` : undefined
  return new InputError({
    problem: `--${name} must be a duration such as 500ms, 30s or 5m, but it is "${text}"`,
    advice,
  })
}
