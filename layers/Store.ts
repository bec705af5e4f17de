/** Everything that a batch needs, in one layer. */
import * as Layer from "effect/Layer"
import type { Budget } from "../services/Budget.js"
import type { Database } from "../services/Database.js"
import type { Dispatcher } from "../services/Dispatcher.js"
import type { Ledger } from "../services/Ledger.js"
import * as BullDispatcher from "./BullDispatcher.js"
import * as LocalBudget from "./LocalBudget.js"
import * as LocalDispatcher from "./LocalDispatcher.js"
import * as MemoryLedger from "./MemoryLedger.js"
import * as PostgresBudget from "./PostgresBudget.js"
import * as PostgresDatabase from "./PostgresDatabase.js"
import * as SqliteDatabase from "./SqliteDatabase.js"
import * as SqlLedger from "./SqlLedger.js"

/** Effect builds a layer once for a whole app, so two stores would otherwise share the first one's parts. */
const ownCopy = <A, R>(parts: Layer.Layer<A, never, R>): Layer.Layer<A, never, R> =>
  Layer.scopedContext(Layer.build(parts))

/** Nothing outlives the layer. */
export const layerMemory: Layer.Layer<Ledger | Budget | Dispatcher> = Layer.mergeAll(
  MemoryLedger.layer,
  LocalBudget.layerMemory,
  ownCopy(LocalDispatcher.layer),
)

/** One machine, one file. A second process that opens the same file is turned away. */
export const layerSqlite = (
  options: Omit<SqliteDatabase.Options, "exclusive">,
): Layer.Layer<Ledger | Budget | Dispatcher | Database> =>
  Layer.mergeAll(SqlLedger.layer, LocalBudget.layer, LocalDispatcher.layer).pipe(
    ownCopy,
    Layer.provideMerge(SqliteDatabase.layer({ ...options, exclusive: true })),
  )

/** Any number of processes, on any number of machines. The server may start later than they do, and may restart. */
export const layerPostgres = (
  options: PostgresDatabase.Options,
): Layer.Layer<Ledger | Budget | Dispatcher | Database> =>
  Layer.mergeAll(SqlLedger.layer, PostgresBudget.layer, BullDispatcher.layer(options)).pipe(
    ownCopy,
    Layer.provideMerge(PostgresDatabase.layer(options)),
  )
