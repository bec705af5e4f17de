/** Threads that start on demand, and are lent in order of arrival. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Line } from "../../base/Line.js"
import { type Failure, Thread } from "./Thread.js"

export interface Pool {
  /** Lends a thread. If it comes back busy or broken, as after an interruption, it is ended. */
  readonly use: <A>(run: (thread: Thread) => Effect.Effect<A, Failure>) => Effect.Effect<A, Failure>
  /** Lends none of the present threads again. That is the only way to make Node forget a module and its imports. */
  readonly renew: Effect.Effect<void>
}

export const make = (size: number, memoryMb: number): Effect.Effect<Pool, never, Scope.Scope> =>
  Effect.gen(function* () {
    const line = new Line(size)
    const threads = new Set<Thread>()
    const outdated = new WeakSet<Thread>()
    const idle: Array<Thread> = []
    let closed = false

    const end = (thread: Thread): Effect.Effect<void> => Effect.map(thread.end, () => void threads.delete(thread))
    const isFit = (thread: Thread): boolean => !closed && thread.reusable && !outdated.has(thread)

    const take: Effect.Effect<Thread> = Effect.suspend(() => {
      if (closed) return Effect.interrupt
      const used = idle.pop()
      if (used) return isFit(used) ? Effect.succeed(used) : Effect.zipRight(end(used), take)
      const thread = new Thread(memoryMb)
      threads.add(thread)
      return Effect.succeed(thread)
    })
    const giveBack = (thread: Thread): Effect.Effect<unknown> =>
      isFit(thread) ? Effect.succeed(idle.push(thread)) : end(thread)

    yield* Effect.addFinalizer(() => {
      closed = true
      return Effect.forEach([...threads], end, { concurrency: "unbounded" })
    })

    return {
      use: (run) =>
        Effect.acquireUseRelease(take, (thread) => Effect.flatMap(thread.ready, () => run(thread)), giveBack).pipe(
          // A call that the closing scope cut short is not the script's fault.
          Effect.catchAll((failure) => (closed ? Effect.interrupt : Effect.fail(failure))),
          (lend) => line.run(lend),
        ),
      renew: Effect.sync(() => threads.forEach((thread) => outdated.add(thread))),
    }
  })
