/** Where a meter gets its room in the rate windows, and hears of other processes' pauses. */
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Limits } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"

/** How long a request may take to reach the server. One that is not answered by then is counted from then. */
export const margin = 250

/** Room for one request in some rate windows. */
export interface Grant {
  /** Whether the windows were full when it was asked for. */
  readonly waited: boolean
  readonly sent: () => void
  /** It has been answered, or never will be. Only the first call counts. */
  readonly settle: () => void
  /** In place of `settle`, if its request never left. */
  readonly release?: () => void
  readonly lapsed: () => boolean
  /** What must be done before a request leaves that has been kept waiting since, if anything. */
  readonly confirm?: () => Effect.Effect<void, StoreError> | undefined
}

/** Waits for room, in order of arrival. The grant is handed over synchronously, so that no interruption can lose it. */
export type Source = (receive: (grant: Grant) => void) => Effect.Effect<void, StoreError>

export interface Sources {
  readonly rate: Source | undefined
  readonly submitRate: Source | undefined
  /** Tells other processes of a pause. */
  readonly announce: (origin: string, millis: number) => Effect.Effect<void, StoreError>
  /** Hears of their pauses, unless it has just done so. */
  readonly catchUp?: Effect.Effect<void, StoreError>
}

/** `hear` takes the pauses that other processes have announced. */
export type OpenSources = (
  name: string,
  limits: Limits,
  hear: (origin: string, millis: number) => void,
) => Effect.Effect<Sources, StoreError, Scope.Scope>
