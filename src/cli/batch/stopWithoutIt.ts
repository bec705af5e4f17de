/** A stop waits for a shared store at many points. One limit covers them all, and leaving is as safe as a crash. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { Database } from "../../../services/Database.js"
import * as Signals from "../Signals.js"
import * as Terminal from "../terminal/Terminal.js"

/** A little more than submits in flight are given, so their handles are saved if the store is back by then. */
const patience = "5500 millis"

/** Ends when `ask` has had no answer for that long. */
const staysAway = (ask: Effect.Effect<unknown, unknown>): Effect.Effect<unknown> =>
  Effect.delay(ask, "100 millis").pipe(
    Effect.eventually,
    Effect.disconnect,
    Effect.timeoutOption(patience),
    Effect.repeat({ until: Option.isNone }),
  )

export const stopWithoutIt: Layer.Layer<never, never, Database> = Layer.scopedDiscard(
  Effect.flatMap(Database, ({ client }) =>
    Signals.stopBy(
      Effect.zipRight(
        staysAway(Effect.flatMap(client, (sql) => sql`SELECT 1`)),
        Terminal.say("PostgreSQL does not answer, so stopping without it. What it has recorded is safe."),
      ),
    ),
  ),
)
