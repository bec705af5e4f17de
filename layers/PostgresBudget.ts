/** `Budget` for all the processes on one PostgreSQL database, by that database's clock. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Budget } from "../services/Budget.js"
import { Database } from "../services/Database.js"
import { makeBudget } from "./budget/meter.js"
import { migrations } from "./budget/migrations.js"
import { sharedPauses } from "./budget/sharedPauses.js"
import { sharedSource } from "./budget/sharedSource.js"

/** Rates and servers' pauses hold for all processes together. The limit on requests in flight is each one's own. */
export const layer: Layer.Layer<Budget, never, Database> = Layer.scoped(
  Budget,
  Effect.flatMap(Database, (database) =>
    makeBudget((name, limits, hear) =>
      Effect.gen(function* () {
        yield* database.migrate("budget", migrations)
        const pauses = yield* sharedPauses(database, name, hear)
        const source = (which: "rate" | "submitRate") =>
          limits[which].length === 0
            ? Effect.succeed(undefined)
            : sharedSource(database, `${which}:${name}`, limits[which], pauses)
        return {
          rate: yield* source("rate"),
          submitRate: yield* source("submitRate"),
          announce: pauses.announce,
          catchUp: pauses.catchUp,
        }
      }),
    ),
  ),
)
