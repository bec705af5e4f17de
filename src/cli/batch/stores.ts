/** The layers behind `--out` and `--store`. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import * as Fs from "node:fs"
import * as Path from "node:path"
import { damaged } from "../../../layers/database/sqliteErrors.js"
import * as PostgresDatabase from "../../../layers/PostgresDatabase.js"
import * as SqliteDatabase from "../../../layers/SqliteDatabase.js"
import * as SqlLedger from "../../../layers/SqlLedger.js"
import * as Store from "../../../layers/Store.js"
import type { Budget } from "../../../services/Budget.js"
import type { Database, StoreError } from "../../../services/Database.js"
import type { Dispatcher } from "../../../services/Dispatcher.js"
import { Ledger } from "../../../services/Ledger.js"
import * as Batch from "../../engine/Batch.js"
import { isBatch } from "../../engine/packs/Packs.js"
import { defaultName } from "../../engine/Settings.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import type { Flags, Invocation } from "../parse.js"
import { stopWithoutIt } from "./stopWithoutIt.js"

export const outOf = (flags: Flags): string => flags.out ?? "out"
export const ledgerOf = (flags: Flags): string => Path.join(outOf(flags), "ledger.db")

export const sharedUrlOf = (flags: Flags): Redacted.Redacted | undefined => {
  const url = flags.store ?? process.env.BIDE_STORE
  return url ? Redacted.make(url) : undefined
}

/** A folder holds one batch, whatever its job file is called. */
export const batchOf = (flags: Flags, job: { readonly name: string }): string =>
  sharedUrlOf(flags) ? (flags.name ?? job.name) : defaultName

/** A worker is a service, and waits for PostgreSQL for as long as it takes. */
const working = Schedule.jittered(Schedule.union(Schedule.exponential("50 millis"), Schedule.spaced("1 second")))

export const layer = (
  flags: Flags,
  patience: "for ever" | "a minute" = "a minute",
): Layer.Layer<Ledger | Budget | Dispatcher | Database> => {
  const url = sharedUrlOf(flags)
  return url
    ? Layer.provideMerge(
        stopWithoutIt,
        Store.layerPostgres({ url, schedule: patience === "for ever" ? working : undefined }),
      )
    : Store.layerSqlite({ path: ledgerOf(flags) })
}

export const requireBatch = (flags: Flags): Effect.Effect<void, InputError> =>
  sharedUrlOf(flags) || Fs.existsSync(ledgerOf(flags))
    ? Effect.void
    : new InputError({
        problem: `there is no batch in ${outOf(flags)}`,
        advice: "Name its folder with --out, or its shared store with --store.",
      })

/** The batch that is asked for, which may go unnamed where the store has only one. */
export const choose = (asked: string | undefined): Effect.Effect<string, InputError | StoreError, Ledger> =>
  Effect.gen(function* () {
    const ledger = yield* Ledger
    if (!ledger.shared) return defaultName
    const names = (yield* ledger.batches).filter(isBatch)
    const found =
      asked === undefined && names.length === 1
        ? names[0]
        : [asked, asked && Path.parse(asked).name].find((name) => names.includes(name!))
    if (found !== undefined) return found
    return yield* new InputError({
      problem:
        asked === undefined && names.length > 0
          ? "the store has several batches"
          : `the store has no batch${asked ? ` "${asked}"` : ""}`,
      advice: names.length === 0 ? "Add one with bide add or bide run." : `Name one of ${Words.list(names)}.`,
    })
  })

/** Opens a batch to read it, also while it runs. */
export const inspect = ({
  flags,
  operands,
}: Invocation): Effect.Effect<Batch.Inspection & { readonly name: string }, InputError | StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    yield* requireBatch(flags)
    const url = sharedUrlOf(flags)
    // A reader would make a new ledger of an empty file, and the next run would submit everything again.
    if (!url && Fs.statSync(ledgerOf(flags)).size < 2) return yield* damaged(ledgerOf(flags), "it is empty")
    const database = url ? PostgresDatabase.layer({ url }) : SqliteDatabase.layer({ path: ledgerOf(flags) })
    const ledger = yield* Layer.build(Layer.provide(SqlLedger.layer, database))
    const name = yield* Effect.provide(choose(operands[0] ?? flags.name), ledger)
    return { ...(yield* Effect.provide(Batch.inspect(name), ledger)), name: url ? name : outOf(flags) }
  })
