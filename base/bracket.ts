import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"

/** `Effect.acquireUseRelease` where acquiring and releasing are synchronous. The "throughput" benchmark depends on it. */
export const bracket = <Resource, A, E, R>(
  acquire: () => Resource,
  use: (resource: Resource) => Effect.Effect<A, E, R>,
  release: (resource: Resource, hasSucceeded: boolean) => void,
): Effect.Effect<A, E, R> =>
  Effect.uninterruptibleMask((restore) => {
    const resource = acquire()
    return Effect.matchCauseEffect(restore(Effect.suspend(() => use(resource))), {
      onSuccess: (value) => (release(resource, true), Exit.succeed(value)),
      onFailure: (cause) => (release(resource, false), Exit.failCause(cause)),
    })
  })
