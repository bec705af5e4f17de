/**
 * Combinators that act at once on an effect that has already succeeded, and so spare the fiber's run loop. Most of a
 * request's steps are synchronous unless something unusual happens. Call them only while an effect is running, since
 * `f` may run before they return. The "throughput" benchmark depends on this file.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"

const hasSucceeded = <A, E, R>(self: Effect.Effect<A, E, R>): self is Exit.Success<A, E> =>
  (self as Partial<Exit.Exit<A, E>>)._tag === "Success"

export const flatMap = <A, E, R, B, E2, R2>(
  self: Effect.Effect<A, E, R>,
  f: (value: A) => Effect.Effect<B, E2, R2>,
): Effect.Effect<B, E | E2, R | R2> => (hasSucceeded(self) ? f(self.value) : Effect.flatMap(self, f))

export const map = <A, E, R, B>(self: Effect.Effect<A, E, R>, f: (value: A) => B): Effect.Effect<B, E, R> =>
  hasSucceeded(self) ? Exit.succeed(f(self.value)) : Effect.flatMap(self, (value) => Exit.succeed(f(value)))

export const mapError = <A, E, R, E2>(self: Effect.Effect<A, E, R>, f: (error: E) => E2): Effect.Effect<A, E2, R> =>
  hasSucceeded(self) ? Exit.succeed(self.value) : Effect.mapError(self, f)

/** `Effect.acquireUseRelease` where acquiring and releasing are synchronous, in half the steps. */
export const bracket = <Resource, A, E, R>(
  acquire: () => Resource,
  use: (resource: Resource) => Effect.Effect<A, E, R>,
  release: (resource: Resource) => void,
): Effect.Effect<A, E, R> =>
  Effect.uninterruptibleMask((restore) => {
    const resource = acquire()
    return Effect.matchCauseEffect(restore(Effect.suspend(() => use(resource))), {
      onSuccess: (value) => (release(resource), Exit.succeed(value)),
      onFailure: (cause) => (release(resource), Exit.failCause(cause)),
    })
  })
