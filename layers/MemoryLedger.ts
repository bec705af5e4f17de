/** `Ledger` in memory. It lasts as long as the layer, so a test can stop a batch and resume it. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Ledger } from "../services/Ledger.js"
import { memoryTable } from "./ledger/memoryTable.js"
import { soleBook } from "./ledger/soleBook.js"
import type { Table } from "./ledger/Table.js"

export const layer: Layer.Layer<Ledger> = Layer.sync(Ledger, () => {
  const tables = new Map<string, Table>()
  return {
    shared: false,
    open: (batch) =>
      Effect.sync(() => {
        const table = tables.get(batch) ?? memoryTable()
        tables.set(batch, table)
        return soleBook(table)
      }),
    batches: Effect.suspend(() =>
      Effect.filter([...tables.keys()].sort(), (batch) =>
        Effect.map(tables.get(batch)!.counts, (counts) => Object.values(counts).some((count) => count > 0)),
      ),
    ),
  }
})
