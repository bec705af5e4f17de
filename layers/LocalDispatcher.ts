/** `Dispatcher` in this process. A queue lives for as long as any scope has it open. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Dispatcher, type TaskQueue } from "../services/Dispatcher.js"
import { guarded } from "./dispatch/guarded.js"
import { localQueue } from "./dispatch/localQueue.js"

export const layer: Layer.Layer<Dispatcher> = Layer.sync(Dispatcher, () => {
  const queues = new Map<string, { readonly queue: unknown; users: number }>()

  return {
    open: <Memo>(name: string) =>
      Effect.acquireRelease(
        Effect.map(Effect.clock, (clock) => {
          const shared = queues.get(name) ?? { queue: localQueue(clock), users: 0 }
          queues.set(name, shared)
          shared.users++
          return shared
        }),
        (shared) => Effect.sync(() => --shared.users === 0 && queues.delete(name)),
      ).pipe(Effect.flatMap(({ queue }) => guarded(name, queue as TaskQueue<Memo>))),
  }
})
