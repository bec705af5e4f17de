/** A heap of due times behind one timer for each serving. The "timers" benchmark measures it. */
import type * as Cause from "effect/Cause"
import type { Clock } from "effect/Clock"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberHandle from "effect/FiberHandle"
import * as Option from "effect/Option"
import { Heap } from "../../base/Heap.js"
import { setBackOf } from "../../base/setBack.js"
import * as Delay from "../../patterns/Delay.js"
import * as TaskGroup from "../../patterns/TaskGroup.js"
import type { Next, TaskQueue } from "../../services/Dispatcher.js"

/** A step counts towards `enough` for so many milliseconds. One that takes longer is waiting for something. */
const youth = 100

export const localQueue = <Memo>(clock: Clock): TaskQueue<Memo> => {
  const setBack = setBackOf(clock)
  /** The heap's time, which goes on when the clock is set back. */
  const now = (): number => setBack() + clock.unsafeCurrentTimeMillis()
  const heap = new Heap<string>()
  /** Every task that is waiting or running. */
  const memos = new Map<string, Memo>()
  const servings = new Set<Effect.Latch>()

  const push = (due: number, key: string): void => {
    if (due < heap.earliest) for (const changed of servings) changed.unsafeOpen()
    heap.push(due, key)
  }
  const schedule = (key: string, { due, memo }: Next<Memo>): void => {
    memos.set(key, memo)
    push(due + setBack(), key)
  }

  return {
    add: (tasks) =>
      Effect.sync(() => {
        for (const task of tasks) if (!memos.has(task.key)) schedule(task.key, task)
      }),

    serve: <E, R>(
      step: (key: string, memo: Memo) => Effect.Effect<Option.Option<Next<Memo>>, E, R>,
      { concurrency, enough = concurrency }: Parameters<TaskQueue<Memo>["serve"]>[1],
    ) =>
      Effect.gen(function* () {
        const failure = yield* Deferred.make<never, E>()
        const changed = yield* Effect.makeLatch()
        const running = new Set<string>()
        /** When each of the latest running steps began, the oldest first. */
        const young = new Map<string, number>()
        const handBack = Effect.sync(() => {
          servings.delete(changed)
          for (const key of running) push(0, key)
          running.clear()
        })
        yield* Effect.addFinalizer(() => handBack)
        servings.add(changed)
        const runners = yield* TaskGroup.make()
        let open = true
        let active = 0
        let alarm = Infinity

        /** When the next task is to begin, while so many others run. */
        const nextStart = (others: number): number => {
          if (others >= concurrency) return Infinity
          return young.size < enough ? heap.earliest : Math.max(heap.earliest, young.values().next().value! + youth)
        }
        const isDue = (others: number): boolean => open && nextStart(others) <= now()

        /** Runners that have nothing to do. Each is given its next key, or nothing when it is to end. */
        const resting: Array<(key?: string) => void> = []
        const dismiss = (): void => resting.splice(0).forEach((wake) => wake())
        const take = (): string => {
          const key = heap.pop()!
          running.add(key)
          if (young.size >= enough) young.delete(young.keys().next().value!)
          young.set(key, now())
          return key
        }

        // A runner takes step after step, and rests for as long as any other works, which spares a fork for each step.
        const rest = Effect.async<string | undefined>((resume) => {
          resting.push((key) => resume(Effect.succeed(key)))
          if (nextStart(--active) < alarm) changed.unsafeOpen()
          if (active === 0 || !open) dismiss()
        })
        const run = Effect.fnUntraced(function* (key: string | undefined) {
          while (key !== undefined) {
            const next = yield* step(key, memos.get(key)!)
            running.delete(key)
            young.delete(key)
            if (Option.isSome(next)) schedule(key, next.value)
            else memos.delete(key)
            key = isDue(active - 1) ? take() : yield* rest
          }
        })
        const stopAll = (cause: Cause.Cause<E>): Effect.Effect<boolean> => {
          open = false
          return Deferred.failCause(failure, cause)
        }

        const ring = (due: number): Effect.Effect<void> =>
          Effect.map(Delay.sleep(Math.max(0, due - now())), () => {
            alarm = Infinity
            changed.unsafeOpen()
          })
        const timer = yield* FiberHandle.make<void>()

        const dispatch = Effect.gen(function* () {
          while (open) {
            changed.unsafeClose()
            while (isDue(active)) {
              active++
              if (resting.length > 0) resting.pop()!(take())
              else yield* runners.fork(Effect.catchAllCause(run(take()), stopAll))
            }
            if (nextStart(active) < alarm) {
              alarm = nextStart(active)
              yield* FiberHandle.run(timer, ring(alarm))
            }
            yield* changed.await
          }
        })
        const afterFailure = Effect.all([Effect.exit(Deferred.await(failure)), runners.cancel, handBack])
        yield* Effect.forkScoped(Effect.interruptible(Effect.ignore(dispatch)))
        yield* Effect.forkScoped(Effect.interruptible(afterFailure))

        return {
          failure: Deferred.await(failure),
          drain: Effect.gen(function* () {
            open = false
            // A closing scope that cuts the steps short ends this wait too, and is no failure.
            yield* Effect.exit(runners.drain)
            if (yield* Deferred.isDone(failure)) yield* Deferred.await(failure)
          }),
        }
      }),
  }
}
