import type * as Effect from "effect/Effect"
import type { Permit } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import type { Control } from "./Route.js"
import type { Verdict } from "./Verdict.js"

/** Something for the loop to send: an HTTP request, one hop of it, or a call. */
export interface Errand<A, E, R = never> {
  readonly origin: string
  /** Whether it may be sent again after it may have arrived. */
  readonly repeatable: boolean
  readonly send: (permit: Permit) => Effect.Effect<Tried<A, E, R>, E | StoreError, R>
  /** A request that no service acts on, for when there is no other way to see whether this one is back. */
  readonly knock?: (() => Control) | undefined
}

/** How one try has ended. */
export interface Tried<A, E, R = never> {
  readonly value: A
  readonly verdict: Verdict
  /** What happened, fit to be shown. */
  readonly words: () => string
  /** Where a redirect leads. */
  readonly next?: Errand<A, E, R> | undefined
  /** Fetches its credentials again, if they were refused and that can be done. */
  readonly refresh?: Effect.Effect<void> | undefined
  /** Whether it has had its attempts already, on its own terms. */
  readonly isSpent?: boolean | undefined
  /** Whether it got somewhere before it failed. Attempts then start again. */
  readonly progressed?: boolean | undefined
  /** The same request, if it is harmless to send it again when its job has finished. */
  readonly witness?: Control | undefined
}
