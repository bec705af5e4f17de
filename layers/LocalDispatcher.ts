/** `Dispatcher` in this process: a heap of due times behind one timer. The "timers" benchmark measures it. */
import { type Cause, isInterruptedOnly } from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberHandle from "effect/FiberHandle"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Delay from "../patterns/Delay.js"
import { Heap } from "../base/Heap.js"
import { setBackOf } from "../base/setBack.js"
import * as TaskGroup from "../patterns/TaskGroup.js"
import { Dispatcher, type Next, type TaskQueue } from "../services/Dispatcher.js"

const open = <Memo>(): Effect.Effect<TaskQueue<Memo>> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const setBack = setBackOf(clock)
    /** The heap's time, which goes on when the clock is set back. */
    const now = (): number => setBack() + clock.unsafeCurrentTimeMillis()
    const heap = new Heap<string>()
    /** Every task that is waiting or running. */
    const memos = new Map<string, Memo>()
    const changed = yield* Effect.makeLatch()

    const schedule = (key: string, { due, memo }: Next<Memo>): void => {
      const at = due + setBack()
      if (at < heap.earliest) changed.unsafeOpen()
      memos.set(key, memo)
      heap.push(at, key)
    }

    return {
      add: (tasks) =>
        Effect.sync(() => {
          for (const task of tasks) if (!memos.has(task.key)) schedule(task.key, task)
        }),

      serve: <E, R>(
        step: (key: string, memo: Memo) => Effect.Effect<Option.Option<Next<Memo>>, E, R>,
        { concurrency }: { readonly concurrency: number },
      ) =>
        Effect.gen(function* () {
          const failure = yield* Deferred.make<never, E>()
          const running = new Set<string>()
          yield* Effect.addFinalizer(() => Effect.sync(() => running.forEach((key) => heap.push(0, key))))
          const runners = yield* TaskGroup.make<E>()
          let open = true
          let active = 0
          let alarm = Infinity

          const isDue = (): boolean => open && heap.earliest <= now()

          // A runner takes step after step while any is due, which spares a fork for each.
          const run = (key: string): Effect.Effect<void, E, R> => {
            running.add(key)
            return Effect.flatMap(
              Effect.suspend(() => step(key, memos.get(key)!)),
              (next) => {
                running.delete(key)
                if (Option.isSome(next)) schedule(key, next.value)
                else memos.delete(key)
                if (isDue()) return run(heap.pop()!)
                if (active-- === concurrency) changed.unsafeOpen()
                return Effect.void
              },
            )
          }
          const stopAll = (cause: Cause<E>): Effect.Effect<boolean> => {
            open = false
            return Deferred.failCause(failure, cause)
          }

          const ring = (due: number): Effect.Effect<void> =>
            Effect.map(Delay.sleep(Math.max(0, due - now())), () => {
              alarm = Infinity
              changed.unsafeOpen()
            })
          const timer = yield* FiberHandle.make<void>()

          yield* Effect.gen(function* () {
            while (open) {
              changed.unsafeClose()
              while (active < concurrency && isDue()) {
                active++
                yield* runners.fork(Effect.tapErrorCause(run(heap.pop()!), stopAll))
              }
              if (active < concurrency && heap.earliest < alarm) {
                alarm = heap.earliest
                yield* FiberHandle.run(timer, ring(alarm))
              }
              yield* changed.await
            }
          }).pipe(Effect.ignore, Effect.interruptible, Effect.forkScoped)

          return {
            failure: Deferred.await(failure),
            drain: Effect.suspend(() => {
              open = false
              // A closing scope that cuts the steps short ends this wait too, and is no failure.
              return Effect.catchAllCause(runners.drain, (cause) =>
                isInterruptedOnly(cause) ? Effect.void : Effect.failCause(cause),
              )
            }),
          }
        }),
    }
  })

export const layer: Layer.Layer<Dispatcher> = Layer.succeed(Dispatcher, { open })
