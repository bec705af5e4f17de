import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { StoreError } from "./Database.js"

/** When a task's next step is due, in epoch milliseconds, and what that step needs to know. It must survive JSON. */
export interface Next<Memo> {
  readonly due: number
  readonly memo: Memo
}

export interface Task<Memo> extends Next<Memo> {
  readonly key: string
}

export interface TaskQueue<Memo> {
  /**
   * Adds tasks. One whose key is already waiting or running is dropped, so adding again is harmless. Fails, and adds
   * none, if a `due` is no number or the queue's scope has closed.
   */
  readonly add: (tasks: ReadonlyArray<Task<Memo>>) => Effect.Effect<void, StoreError>
  /**
   * Calls `step` for each task when it is due, earliest first and never twice at once for one key. A step gives the
   * next one, or nothing when the task is over. A waiting task is data: it holds no fiber and no timer of its own.
   * Closing the scope interrupts the steps in progress and waits for them; their tasks stay in the queue.
   */
  readonly serve: <E, R>(
    step: (key: string, memo: Memo) => Effect.Effect<Option.Option<Next<Memo>>, E, R>,
    options: {
      readonly concurrency: number
      /** A hint: while so many running steps have only just begun, a further one may wait. */
      readonly enough?: number | undefined
    },
  ) => Effect.Effect<Serving<E>, StoreError, R | Scope.Scope>
}

export interface Serving<E> {
  /** Starts no further step, and waits for those in progress. A step must not call it, since it would wait for itself. */
  readonly drain: Effect.Effect<void, E>
  /**
   * Fails with the first failure of a step, which interrupts the others and ends the serving. Their tasks stay in the
   * queue. A failure for which neither this nor `drain` is waiting is logged.
   */
  readonly failure: Effect.Effect<never, E>
}

/** Calls a step function for each task when it is due. */
export class Dispatcher extends Context.Tag("bide/Dispatcher")<
  Dispatcher,
  {
    /**
     * The one queue of that name, however often it is opened. A shared dispatcher keeps its tasks after the last scope
     * has closed; a local one does not.
     */
    readonly open: <Memo>(name: string) => Effect.Effect<TaskQueue<Memo>, StoreError, Scope.Scope>
  }
>() {}
