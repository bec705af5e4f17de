/** Runs a queue's steps on a BullMQ worker, which owns the leases, the delays and the taking over of stalled work. */
import type { Job } from "bullmq"
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberSet from "effect/FiberSet"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { StoreError } from "../../services/Database.js"
import type { Next, Serving } from "../../services/Dispatcher.js"
import { patiently } from "../database/make.js"
import type { Connection } from "./connect.js"
import { fromData, toData } from "./job.js"

export interface Terms {
  readonly name: string
  readonly concurrency: number
  readonly lease: number
}

/** How long closing waits for tasks to be handed back. Those that are not will be taken over. */
const patience = 2000

export const serve = <Memo, E, R>(
  { attempt, bull, pool }: Connection,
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
      const fiber = fork(
        Effect.interruptible(
          Effect.tapErrorCause(
            Effect.suspend(() => step(key, memo)),
            (cause) => (Cause.isInterruptedOnly(cause) ? Effect.void : fail(cause)),
          ),
        ),
      )
      const exit = await new Promise<Exit.Exit<Option.Option<Next<Memo>>, E>>((end) => fiber.addObserver(end))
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
        await job.moveToDelayed(Math.ceil(next.value.due), token)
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
    // A worker remembers a failed start for good, so each attempt gets a new one.
    const worker = yield* patiently(
      Effect.suspend(() => {
        const fresh = new bull.Worker(name, process, options, bull.createPostgresBackend).on("error", () => {})
        return attempt(() => fresh.waitUntilReady()).pipe(
          Effect.onError(() => Effect.sync(() => void fresh.close(true))),
          Effect.as(fresh),
        )
      }),
    )

    const close = (): Promise<void> => {
      open = false
      return worker.close()
    }
    const fail = (cause: Cause.Cause<E>): Effect.Effect<unknown> => {
      void close()
      for (const fiber of steps) fiber.unsafeInterruptAsFork(fiber.id())
      return Deferred.failCause(failure, cause)
    }
    yield* Effect.addFinalizer(() => {
      const closed = close()
      return Effect.zipRight(
        FiberSet.clear(steps),
        Effect.promise(() => Promise.race([closed, new Promise((end) => setTimeout(end, patience).unref())])),
      )
    })
    worker.run().catch((defect: unknown) => Deferred.unsafeDone(failure, Exit.die(defect)))

    // If the server has only just come back, every lease looks lapsed. Their holders get the time to renew them.
    yield* Effect.promise(() => {
      worker.opts.skipStalledCheck = false
      return worker.startStalledCheckTimer()
    }).pipe(Effect.delay(lease / 2), Effect.interruptible, Effect.forkScoped)

    return {
      failure: Deferred.await(failure),
      drain: Effect.gen(function* () {
        void close()
        yield* FiberSet.awaitEmpty(steps)
        if (yield* Deferred.isDone(failure)) yield* Deferred.await(failure)
      }),
    }
  })
