/** Runs a queue's steps on a BullMQ worker, which owns the leases, the delays and the taking over of stalled work. */
import type { Job } from "bullmq"
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as FiberSet from "effect/FiberSet"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../services/Database.js"
import type { Next, Serving } from "../../services/Dispatcher.js"
import type { Connection } from "./connect.js"
import { fromData, storable, toData } from "./job.js"

export interface Terms {
  readonly name: string
  readonly concurrency: number
  readonly lease: number
}

export const serve = <Memo, E, R>(
  { bull, pool, start }: Connection,
  step: (key: string, memo: Memo) => Effect.Effect<Option.Option<Next<Memo>>, E, R>,
  { concurrency, lease, name }: Terms,
): Effect.Effect<Serving<E>, StoreError, R | Scope.Scope> =>
  Effect.gen(function* () {
    const failure = yield* Deferred.make<never, E>()
    const steps = yield* FiberSet.make()
    const fork = yield* FiberSet.runtime(steps)<R>()
    const running = new Set<string>()
    let open = true

    /** A step that cannot run, or does not finish, leaves its task as it was. */
    const run = async (key: string, memo: Memo): Promise<Option.Option<Next<Memo>>> => {
      // After a freeze, a worker can take over a task that it is still running itself.
      if (!open || running.has(key)) return Option.some({ due: Date.now() + (open ? 1000 : 0), memo })
      running.add(key)
      const exit = await new Promise<Exit.Exit<Option.Option<Next<Memo>>, E>>((end) =>
        fork(Effect.interruptible(Effect.suspend(() => step(key, memo)))).addObserver((exit) => {
          if (Exit.isFailure(exit) && !Cause.isInterruptedOnly(exit.cause)) abort(exit.cause)
          end(exit)
        }),
      )
      running.delete(key)
      return Exit.getOrElse(exit, () => Option.some({ due: Date.now(), memo }))
    }

    const process = async (job: Job<string>, token?: string): Promise<void> => {
      const { key, memo } = fromData<Memo>(job.data)
      const next = await run(key, memo)
      if (Option.isNone(next)) return
      try {
        const data = toData(key, next.value.memo)
        if (data !== job.data) await job.updateData(data)
        await job.moveToDelayed(storable(next.value.due), token)
      } catch {
        // The lease is lost, so the task is another worker's now.
      }
      throw new bull.DelayedError()
    }

    const options = {
      connection: pool,
      autorun: false,
      concurrency,
      lockDuration: lease,
      lockRenewTime: Math.ceil(lease / 3),
      stalledInterval: Math.ceil(lease / 4),
      maxStalledCount: 2 ** 31 - 1,
      skipStalledCheck: true,
    }
    const worker = yield* start(() => new bull.Worker(name, process, options, bull.createPostgresBackend))

    const close = (): void => {
      open = false
      void worker.close()
    }
    const abort = (cause: Cause.Cause<E>): void => {
      close()
      Deferred.unsafeDone(failure, Exit.failCause(cause))
      for (const fiber of steps) fiber.unsafeInterruptAsFork(FiberId.none)
    }
    yield* Effect.addFinalizer(() => Effect.zipRight(Effect.sync(close), FiberSet.clear(steps)))
    worker.run().catch((defect: unknown) => abort(Cause.die(defect)))

    // If the server has only just come back, every lease looks lapsed. Their holders get the time to renew them.
    yield* Effect.promise(() => {
      worker.opts.skipStalledCheck = false
      return worker.startStalledCheckTimer()
    }).pipe(Effect.delay(lease / 2), Effect.interruptible, Effect.forkScoped)

    return {
      failure: Deferred.await(failure),
      drain: Effect.gen(function* () {
        close()
        yield* FiberSet.awaitEmpty(steps)
        if (yield* Deferred.isDone(failure)) yield* Deferred.await(failure)
      }),
    }
  })
