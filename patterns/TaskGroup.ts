/** A set of tasks that may grow while someone waits for all of them. */
import * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import type * as Scope from "effect/Scope"
import { awaitStopped, ownedBy } from "../base/ownWork.js"
import * as Unheard from "../base/Unheard.js"

/** The group has drained, failed or been cancelled, so the task was not started. */
export class GroupClosed extends Data.TaggedError("GroupClosed") {
  override get message(): string {
    return "the task group takes no more tasks"
  }
}

export interface TaskGroup<E> {
  /**
   * Starts a task, which belongs to the group and outlives the caller. Its failure interrupts all the others, and
   * is logged if it reaches no `drain`.
   */
  readonly fork: <A, R>(task: Effect.Effect<A, E, R>) => Effect.Effect<Fiber.RuntimeFiber<A, E>, GroupClosed, R>
  /**
   * Waits until no task is left, those added meanwhile included, and fails with the first failure. The group closes in
   * that same instant, so no task can slip in unnoticed. If `cancel` cuts tasks short, this ends as interrupted.
   * Interrupting the wait interrupts no task. A task must not call it, since it would wait for itself.
   */
  readonly drain: Effect.Effect<void, E>
  /** Closes the group, interrupts its tasks and waits for their clean-up. Closing the scope does the same. */
  readonly cancel: Effect.Effect<void>
  /** How many tasks have not ended. Those that have are released. */
  readonly size: Effect.Effect<number>
}

export const make = <E = never>(): Effect.Effect<TaskGroup<E>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const empty = yield* Deferred.make<void>()
    const { listen, watch } = yield* Unheard.make("A task failed, and its group has stopped")
    const fibers = new Set<Fiber.RuntimeFiber<unknown, E>>()
    let outcome: Exit.Exit<void, E> = Exit.void
    let state: "open" | "draining" | "closed" = "open"
    let cutShort = false
    // Counted before the fork, so that the group cannot close between accepting a task and registering its fiber.
    let size = 0

    const settle = (): void => {
      if (size > 0 || state === "open") return
      state = "closed"
      Deferred.unsafeDone(empty, Effect.void)
    }
    const abort = (): void => {
      state = "closed"
      for (const fiber of fibers) fiber.unsafeInterruptAsFork(FiberId.none)
      settle()
    }
    const adopt = <A>(fiber: Fiber.RuntimeFiber<A, E>): Fiber.RuntimeFiber<A, E> => {
      fibers.add(fiber)
      if (state === "closed") fiber.unsafeInterruptAsFork(FiberId.none)
      fiber.addObserver((exit) => {
        fibers.delete(fiber)
        size--
        if (Exit.isSuccess(exit) || Cause.isInterruptedOnly(exit.cause) || Exit.isFailure(outcome)) return settle()
        outcome = Exit.asVoid(exit)
        abort()
      })
      return fiber
    }

    const cancel = Effect.suspend(() => {
      cutShort ||= size > 0
      abort()
      return awaitStopped(fibers, Deferred.await(empty))
    })
    yield* Effect.addFinalizer(() => cancel)
    return {
      fork: (task) =>
        Effect.uninterruptible(
          Effect.suspend(() => {
            if (state === "closed") return Effect.fail(new GroupClosed())
            size++
            return Effect.map(Effect.forkDaemon(ownedBy(fibers, watch(Effect.interruptible(task)))), adopt)
          }),
        ),
      drain: Effect.suspend(() => {
        if (state === "open") state = "draining"
        settle()
        return Effect.flatMap(Deferred.await(empty), () =>
          cutShort && Exit.isSuccess(outcome) ? Effect.interrupt : outcome,
        )
      }).pipe(listen),
      cancel,
      size: Effect.sync(() => size),
    }
  })
