/** Lets background work stop itself. Stopping waits for the work's end, which the work itself would never see. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"

const owners = FiberRef.unsafeMake<ReadonlyArray<object>>([])

/** Marks `work`, and the fibers that it forks, as belonging to `owner`. */
export const ownedBy = <A, E, R>(owner: object, work: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.locallyWith(work, owners, (outer) => (outer.includes(owner) ? outer : [...outer, owner]))

/** Waits for the end of `owner`'s interrupted work, unless the caller is a part of it that cannot be interrupted. */
export const awaitStopped = (owner: object, end: Effect.Effect<unknown>): Effect.Effect<void> =>
  Effect.checkInterruptible((interruptible) =>
    FiberRef.getWith(owners, (around) => (interruptible || !around.includes(owner) ? Effect.asVoid(end) : Effect.void)),
  )
