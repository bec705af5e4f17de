import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"

/** One promise of a service's contract. */
export interface Case<Service> {
  readonly name: string
  /**
   * Dies with an `AssertionError` if the promise is broken. It needs a clock that runs, and a slow machine cannot fail
   * it. It opens a name of its own, so all cases can share one store, also at the same time.
   */
  readonly run: Effect.Effect<void, unknown, Service>
}

/** Makes cases whose `subject` is opened under a fresh name. */
export const casesOf =
  <Subject, Service>(open: (name: string) => Effect.Effect<Subject, unknown, Service | Scope.Scope>) =>
  (
    name: string,
    story: (subject: Subject, name: string) => Effect.Effect<void, unknown, Service | Scope.Scope>,
  ): Case<Service> => ({
    name,
    run: Effect.suspend(() => {
      const fresh = `suite: ${randomUUID()}`
      return Effect.scoped(Effect.flatMap(open(fresh), (subject) => story(subject, fresh)))
    }),
  })
