/**
 * One run for each key, shared by all who want it. A run belongs to the scope and not to its first caller, whose
 * interruption would otherwise reach the rest, as it does in Effect's `Cache`.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as FiberSet from "effect/FiberSet"
import type * as Scope from "effect/Scope"

export interface Flight {
  /** The key was invalidated after this run began, so its result must not be kept. */
  outdated: boolean
  waiters: number
}

export interface Flights<A, E> {
  /** Starts a run unless one is in progress, and gives the wait for its result. */
  readonly join: (key: string) => Effect.Effect<A, E>
  /** Starts a run unless one is in progress, for nobody in particular. */
  readonly launch: (key: string) => void
  readonly has: (key: string) => boolean
  /** Frees the key. The run goes on for those who wait for it, until it or a later one has a result for them. */
  readonly outdate: (key: string) => void
}

interface Run<A, E> extends Flight {
  readonly result: Deferred.Deferred<A, E>
  interrupt?: () => void
}

const resultOf = <A, E>(run: Run<A, E>): Effect.Effect<A, E> =>
  Effect.acquireUseRelease(
    Effect.sync(() => run.waiters++),
    () => Deferred.await(run.result),
    () => Effect.sync(() => run.waiters--),
  )

export const make = <A, E, R>(
  work: (key: string, flight: Readonly<Flight>) => Effect.Effect<A, E, R>,
  /** Fails when a run has taken too long. That ends the run for its waiters even if it cannot be interrupted. */
  expiry?: (key: string, flight: Readonly<Flight>) => Effect.Effect<never, E>,
): Effect.Effect<Flights<A, E>, never, R | Scope.Scope> =>
  Effect.map(FiberSet.makeRuntime<R>(), (fork) => {
    /** In order of their start. All but the last are outdated. */
    const runs = new Map<string, ReadonlyArray<Run<A, E>>>()
    const current = (key: string): Run<A, E> | undefined => runs.get(key)?.find(({ outdated }) => !outdated)

    const end = (key: string, run: Run<A, E>, exit: Exit.Exit<A, E>): void => {
      const all = runs.get(key)!
      if (all.length === 1) runs.delete(key)
      else runs.set(key, all.toSpliced(all.indexOf(run), 1))
      Deferred.unsafeDone(run.result, exit)
      if (Exit.isFailure(exit)) return
      for (const overtaken of all.slice(0, all.indexOf(run))) {
        Deferred.unsafeDone(overtaken.result, exit)
        overtaken.interrupt?.()
      }
    }
    const start = (key: string, waiters: number): Run<A, E> => {
      // Its caller counts as waiting already, since the work may end before `fork` returns.
      const run: Run<A, E> = { result: Deferred.unsafeMake(FiberId.none), outdated: false, waiters }
      runs.set(key, [...(runs.get(key) ?? []), run])
      const fiber = fork(Effect.interruptible(Effect.suspend(() => work(key, run))))
      run.waiters -= waiters
      run.interrupt = () => fiber.unsafeInterruptAsFork(FiberId.none)
      const timer = expiry && fiber.unsafePoll() === null ? fork(Effect.interruptible(expiry(key, run))) : undefined
      timer?.addObserver((exit) => {
        run.outdated = true
        if (!Exit.isInterrupted(exit)) Deferred.unsafeDone(run.result, exit)
        run.interrupt?.()
      })
      fiber.addObserver((exit) => {
        end(key, run, exit)
        timer?.unsafeInterruptAsFork(FiberId.none)
      })
      return run
    }

    return {
      join: (key) => resultOf(current(key) ?? start(key, 1)),
      launch: (key) => void (current(key) ?? start(key, 0)),
      has: (key) => current(key) !== undefined,
      outdate: (key) => {
        const run = current(key)
        if (run) run.outdated = true
      },
    }
  })
