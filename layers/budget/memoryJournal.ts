import * as Effect from "effect/Effect"
import { Fifo } from "../../base/Fifo.js"
import type { Window } from "../../services/Budget.js"
import type { Journal } from "./localSource.js"
import { margin } from "./Source.js"

/** Journals by name, which outlast the meters that write them. */
export const memoryJournals = (): ((name: string, windows: ReadonlyArray<Window>) => Effect.Effect<Journal>) => {
  const logs = new Map<string, Fifo<number>>()
  return (name, windows) =>
    Effect.map(Effect.clock, (clock) => {
      const longest = Math.max(...windows.map(({ millis }) => millis))
      const log = logs.get(name) ?? new Fifo<number>()
      logs.set(name, log)
      // The clock may have been set back.
      const opened = clock.unsafeCurrentTimeMillis()
      return {
        past: Array.from({ length: log.size }, (_, index) => ({
          time: Math.min(log.at(index)!, opened) + margin,
          count: 1,
        })),
        reserve: Effect.sync(() => {
          const now = clock.unsafeCurrentTimeMillis()
          while (log.size > 0 && log.at(0)! + margin + longest <= now) log.shift()
          log.push(now)
        }),
      }
    })
}
