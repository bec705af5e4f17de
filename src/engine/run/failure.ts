import * as Cause from "effect/Cause"
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { StoreError } from "../../../services/Database.js"
import { Postponed } from "../../request/Terms.js"
import { type Diagnosis, diagnoseCause } from "../diagnose.js"
import type { Classify } from "../Operation.js"

export const postponementIn = (cause: Cause.Cause<unknown>): Postponed | undefined =>
  Option.getOrUndefined(Chunk.findFirst(Cause.defects(cause), (defect) => defect instanceof Postponed))

/** Handles whatever goes wrong with an item. A failed store and a postponed step are not about the item, so they pass. */
export const onItemFailure = <A, E, R, B, R2>(
  effect: Effect.Effect<A, unknown, R>,
  classify: Classify<E> | undefined,
  handle: (diagnosis: Diagnosis, error: E | undefined) => Effect.Effect<B, StoreError, R2>,
): Effect.Effect<A | B, StoreError, R | R2> =>
  Effect.catchAllCause(effect, (cause) => {
    const error = Option.getOrUndefined(Cause.failureOption(cause))
    if (error instanceof StoreError) return Effect.fail(error)
    const postponed = postponementIn(cause)
    return postponed ? Effect.die(postponed) : handle(diagnoseCause(cause, classify), error as E | undefined)
  })
