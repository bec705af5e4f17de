import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Check from "./check.js"
import { parseRate } from "./spelling.js"
import type { Window } from "./Windows.js"

type One = string | { readonly limit: number; readonly per: Duration.DurationInput }

/** At most so many in any span of time: `"2/s"`, `"1/500ms"` or `{ limit: 20, per: "1 minute" }`. A list applies all. */
export type Rate = One | ReadonlyArray<One>

const toWindow = (name: string, rate: One): Check.Checked<Window> => {
  if (typeof rate !== "string") {
    return Effect.all({
      limit: Check.whole(`${name}.limit`, rate.limit),
      millis: Check.positiveMillis(`${name}.per`, rate.per),
    })
  }
  const window = parseRate(rate)
  return window ? Effect.succeed(window) : Check.invalid(name, 'a rate such as "10/s" or "1/500ms"', rate)
}

export const toWindows = (name: string, rate: Rate | undefined): Check.Checked<ReadonlyArray<Window>> =>
  Effect.forEach([rate ?? []].flat(), (one) => toWindow(name, one))
