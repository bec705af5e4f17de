/** Those who wait for something to become true of one item. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Entry } from "../../../services/Ledger.js"
import type { Ended } from "./OutcomeLog.js"

export class Watchers<E> {
  private readonly byKey = new Map<string, Set<(news: Ended<E>) => void>>()

  get keys(): ReadonlyArray<string> {
    return [...this.byKey.keys()]
  }

  tell(news: Ended<E>): void {
    this.byKey.get(news.entry.key)?.forEach((hear) => hear(news))
  }

  /** It listens before it reads the item as it is now, so no change falls between the two. */
  until<X>(key: string, holds: (entry: Entry) => boolean, now: Effect.Effect<Ended<E>, X>): Effect.Effect<Ended<E>, X> {
    return Effect.flatMap(Deferred.make<Ended<E>>(), (answer) => {
      const hear = (news: Ended<E>): void => {
        if (holds(news.entry)) Deferred.unsafeDone(answer, Exit.succeed(news))
      }
      return Effect.acquireUseRelease(
        Effect.sync(() => this.byKey.set(key, (this.byKey.get(key) ?? new Set()).add(hear))),
        () => Effect.zipRight(Effect.map(now, hear), Deferred.await(answer)),
        () =>
          Effect.sync(
            () => this.byKey.get(key)!.delete(hear) && this.byKey.get(key)!.size === 0 && this.byKey.delete(key),
          ),
      )
    })
  }
}
