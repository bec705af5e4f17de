import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Check from "./check.js"
import { parseCostRate, parseRate } from "./spelling.js"
import type { Window } from "./Windows.js"

type One = string | { readonly limit: number; readonly per: Duration.DurationInput }

/** At most so many in any span of time: `"2/s"`, `"1/500ms"` or `{ limit: 20, per: "1 minute" }`. A list applies all. */
export type Rate = One | ReadonlyArray<One>

const windows =
  (parse: typeof parseRate, checkLimit: (name: string, limit: number) => Check.Checked<number>) =>
  (name: string, rates: Rate | undefined): Check.Checked<ReadonlyArray<Window>> =>
    Effect.forEach([rates ?? []].flat(), (rate) => {
      if (typeof rate !== "string")
        return Effect.all({
          limit: checkLimit(`${name}.limit`, rate.limit),
          millis: Check.positiveMillis(`${name}.per`, rate.per),
        })
      const window = parse(rate)
      return window ? Effect.succeed(window) : Check.invalid(name, 'a rate such as "10/s" or "1/500ms"', rate)
    })

export const toWindows = windows(parseRate, Check.whole)

/** A cost, unlike a request, may be a fraction. */
export const toCostWindows = windows(parseCostRate, (name, limit) =>
  limit > 0 ? Effect.succeed(limit) : Check.invalid(name, "above zero", limit),
)
