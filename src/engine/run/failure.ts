import * as Cause from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { StoreError } from "../../../services/Database.js"
import type { Fault } from "../Operation.js"
import { abandoned } from "./Brake.js"
import { type Diagnosis, diagnoseCause } from "./diagnose.js"

export const isAbandoned = (cause: Cause.Cause<unknown>): boolean =>
  Chunk.some(Cause.defects(cause), (defect) => defect === abandoned)

/** Handles whatever goes wrong with an item. A failed store and an abandoned step are not about the item, so they pass. */
export const onItemFailure = <A, E, R, B, R2>(
  effect: Effect.Effect<A, unknown, R>,
  classify: ((error: E) => Fault) | undefined,
  handle: (diagnosis: Diagnosis, error: E | undefined) => Effect.Effect<B, StoreError, R2>,
): Effect.Effect<A | B, StoreError, R | R2> =>
  Effect.catchAllCause(effect, (cause) => {
    const error = Option.getOrUndefined(Cause.failureOption(cause))
    if (error instanceof StoreError) return Effect.fail(error)
    return isAbandoned(cause) ? Effect.die(abandoned) : handle(diagnoseCause(cause, classify), error as E | undefined)
  })
