/** Cuts off polls that outlast their job's deadline. One timer serves them all. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Words from "../../text/Words.js"
import type { Work } from "../../request/Terms.js"

export type Overdue = <A, E, R>(
  work: Work,
  deadline: number,
  poll: Effect.Effect<A, E, R>,
) => Effect.Effect<A, E | Cause.TimeoutException, R>

interface Watched {
  readonly work: Work
  readonly deadline: number
  readonly fiber: Fiber.Fiber<unknown, unknown>
  isCut: boolean
}

/** `span` is `poll.deadline`. A poll that leaves at the deadline still gets some time for its answer. */
export const make = (span: number): Effect.Effect<Overdue, never, Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const leeway = Math.min(60_000, Math.max(2000, span / 2))
    const watched = new Set<Watched>()
    const some = yield* Effect.makeLatch()

    // No poll that begins during a sleep is due before it ends.
    const round = Effect.gen(function* () {
      yield* some.await
      const now = clock.unsafeCurrentTimeMillis()
      let next = now + leeway
      for (const poll of [...watched]) {
        const due = Math.max(poll.deadline, poll.work.sentAt + leeway)
        if (due > now) next = Math.min(next, due)
        else {
          poll.isCut = true
          watched.delete(poll)
          yield* Fiber.interruptFork(poll.fiber)
        }
      }
      if (watched.size === 0) some.unsafeClose()
      else yield* Effect.sleep(next - now)
    })
    yield* Effect.forkScoped(Effect.interruptible(Effect.forever(round)))

    return <A, E, R>(work: Work, deadline: number, poll: Effect.Effect<A, E, R>) =>
      Effect.flatMap(Effect.fork(poll), (fiber) => {
        const watch = { work, deadline, fiber, isCut: false }
        work.sentAt = clock.unsafeCurrentTimeMillis()
        watched.add(watch)
        some.unsafeOpen()
        return Effect.flatMap(Fiber.await(fiber), (exit): Effect.Effect<A, E | Cause.TimeoutException> => {
          watched.delete(watch)
          if (!watch.isCut || Exit.isSuccess(exit)) return exit
          const took = Words.duration(clock.unsafeCurrentTimeMillis() - work.sentAt)
          return new Cause.TimeoutException(`a poll was still unanswered after ${took}`)
        })
      })
  })
