import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"

/** Runs `effect` where an interruption of this fiber cannot reach it, as a finaliser needs if it is to use timeouts. */
export const shielded = <R>(effect: Effect.Effect<unknown, unknown, R>): Effect.Effect<void, never, R> =>
  Effect.asVoid(Effect.flatMap(Effect.forkDaemon(Effect.interruptible(effect)), Fiber.await))
