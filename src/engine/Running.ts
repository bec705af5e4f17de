/** The batches that run in this process, so that none runs twice, and each hears of what others do to its items. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { StoreError } from "../../services/Database.js"
import { type Book, Ledger } from "../../services/Ledger.js"
import { quoted } from "./intake/identify.js"
import type { Tally } from "./run/Tally.js"

export interface Running {
  /** Missing while it starts. */
  parts?: {
    readonly book: Book
    readonly tally: Pick<Tally<never>, "added" | "recount">
    readonly jobs: Pick<Tally<never>, "tryApply">
  }
  /** Frees the name. Closing the scope does the same. */
  readonly release: () => void
}

const byLedger = new WeakMap<object, Map<string, Running>>()

const batches = Effect.map(Ledger, (ledger) => {
  if (!byLedger.has(ledger)) byLedger.set(ledger, new Map())
  return byLedger.get(ledger)!
})

export const partsOf = (name: string): Effect.Effect<Running["parts"], never, Ledger> =>
  Effect.map(batches, (running) => running.get(name)?.parts)

export const claim = (name: string): Effect.Effect<Running, StoreError, Ledger | Scope.Scope> =>
  Effect.acquireRelease(
    Effect.flatMap(batches, (running) => {
      if (running.has(name))
        return new StoreError({
          reason: "Held",
          message: `the batch ${quoted(name)} is running in this process already. Give each batch a name of its own, or add the items to that one with Batch.add.`,
        })
      const mine: Running = { release: () => void (running.get(name) === mine && running.delete(name)) }
      running.set(name, mine)
      return Effect.succeed(mine)
    }),
    ({ release }) => Effect.sync(release),
  )

export const undoable = (name: string): StoreError =>
  new StoreError({
    reason: "Refused",
    message: `the batch ${quoted(name)} cannot start inside a transaction of its own store, since a rollback would forget jobs that have been paid for. Add its items there with Batch.add, and start it outside.`,
  })
