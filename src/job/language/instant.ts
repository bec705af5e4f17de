/** JSONata reads the clock once for each expression. A timestamp in one hole must match the signature in another. */
import jsonata from "jsonata"

let format: jsonata.Expression | undefined

export const instant = (millis: number): Record<string, (...args: ReadonlyArray<string | undefined>) => unknown> => ({
  millis: () => millis,
  now: (picture, zone) =>
    (format ??= jsonata("$fromMillis(millis, picture, zone)")).evaluate({ millis, picture, zone }),
})
