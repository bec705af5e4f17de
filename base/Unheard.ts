/** Logs the failure of background work that reaches nobody, which Effect does only at the debug level. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"

export interface Unheard {
  /** Goes round the work. Only its first failure can reach a waiter, so a later defect is logged in any case. */
  readonly watch: <A, E, R>(work: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** Goes round each wait that would end with the work's failure. */
  readonly listen: <A, E>(wait: Effect.Effect<A, E>) => Effect.Effect<A, E>
}

/** An `urgent` failure is logged as soon as nobody waits for it. Any other may be asked for until the scope closes. */
export const make = (
  message: string,
  urgent: (cause: Cause.Cause<unknown>) => boolean = Cause.isDie,
): Effect.Effect<Unheard, never, Scope.Scope> =>
  Effect.gen(function* () {
    let failed = false
    let unheard: Cause.Cause<unknown> | undefined
    let listeners = 0

    const log = Effect.suspend(() => {
      const cause = unheard
      unheard = undefined
      return cause ? Effect.logError(message, cause) : Effect.void
    })
    const logIfUrgent = Effect.suspend(() => (unheard && listeners === 0 && urgent(unheard) ? log : Effect.void))
    yield* Effect.addFinalizer(() => log)

    return {
      watch: (work) =>
        Effect.onError(work, (cause) => {
          if (Cause.isInterruptedOnly(cause)) return Effect.void
          if (failed) return Cause.isDie(cause) ? Effect.logError(message, cause) : Effect.void
          failed = true
          unheard = cause
          return logIfUrgent
        }),
      listen: (wait) =>
        Effect.acquireUseRelease(
          Effect.sync(() => listeners++),
          () => wait,
          (_, exit) => {
            listeners--
            if (exit._tag === "Failure" && !Cause.isInterruptedOnly(exit.cause)) unheard = undefined
            return logIfUrgent
          },
        ),
    }
  })
