/** `Budget` for one process. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { Budget, type Window } from "../services/Budget.js"
import { Database, type StoreError } from "../services/Database.js"
import { type Journal, localSource } from "./budget/localSource.js"
import { memoryJournals } from "./budget/memoryJournal.js"
import { makeBudget } from "./budget/meter.js"
import type { OpenSources } from "./budget/Source.js"
import { sqlJournal } from "./budget/sqlJournal.js"

const sourcesWith =
  (
    journal: (name: string, windows: ReadonlyArray<Window>) => Effect.Effect<Journal, StoreError, Scope.Scope>,
  ): OpenSources =>
  (name, limits) => {
    const source = (which: "rate" | "submitRate") =>
      limits[which].length === 0
        ? Effect.succeed(undefined)
        : Effect.flatMap(journal(`${which}:${name}`, limits[which]), (opened) => localSource(limits[which], opened))
    return Effect.all({
      rate: source("rate"),
      submitRate: source("submitRate"),
      announce: Effect.succeed(() => Effect.void),
    })
  }

/** Keeps use of each rate in the database, so that the limits hold across a restart. */
export const layer: Layer.Layer<Budget, never, Database> = Layer.scoped(
  Budget,
  Effect.flatMap(Database, (database) =>
    makeBudget(sourcesWith((name, windows) => sqlJournal(database, name, windows))),
  ),
)

/** Keeps use of each rate for as long as the layer lives. */
export const layerMemory: Layer.Layer<Budget> = Layer.scoped(
  Budget,
  Effect.suspend(() => makeBudget(sourcesWith(memoryJournals()))),
)
