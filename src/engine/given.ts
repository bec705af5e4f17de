import * as Effect from "effect/Effect"
import { StepFailed } from "./Operation.js"

export const refusal = (step: string, message: string): StepFailed =>
  new StepFailed({ step, message, fault: "permanent" })

/** Calls a user's function that gives a value or an Effect. What it throws is a failure of that step. */
export const given = <A>(step: string, give: () => A | Effect.Effect<A, StepFailed>): Effect.Effect<A, StepFailed> => {
  try {
    const value = give()
    return Effect.isEffect(value) ? (value as Effect.Effect<A, StepFailed>) : Effect.succeed(value as A)
  } catch (error) {
    return refusal(step, error instanceof Error ? error.message : String(error))
  }
}
