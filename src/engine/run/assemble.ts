/** Makes the parts of a run, and connects them. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Budget } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Book } from "../../../services/Ledger.js"
import { Health } from "../../request/Health.js"
import { several } from "../../request/Route.js"
import * as Codec from "../Codec.js"
import { isRemoved } from "../intake/intake.js"
import { markOf } from "../intake/owner.js"
import type { Erased } from "../Operation.js"
import type { Settings } from "../Settings.js"
import * as Cadence from "./cadence.js"
import { caller } from "./call.js"
import { Doubts } from "./Doubts.js"
import { Flights } from "./Flights.js"
import { Halts } from "./Halts.js"
import { Lookout } from "./Lookout.js"
import { Places } from "./Places.js"
import type { Run } from "./Run.js"
import { Tally } from "./Tally.js"
import * as Telemetry from "./telemetry.js"

export interface Assembly<Item, Result, E, R> {
  readonly run: Run<Item, Result, E, R>
  readonly telemetry: Telemetry.Telemetry
  readonly halts: Halts
  /** Opens when the run's note of its standing may be out of date. */
  readonly noted: Effect.Latch
}

export const assemble = <Item, Result, E, R>(
  definition: Erased<Item, Result, E, R>,
  settings: Settings,
  book: Book,
  { serves, shared }: { readonly serves: boolean; readonly shared: boolean },
): Effect.Effect<Assembly<Item, Result, E, R>, StoreError, Budget | Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const meter = yield* Effect.flatMap(Budget, (budget) => budget.open(settings.name, settings.limits))
    const telemetry = yield* Telemetry.make(settings.name, shared)
    const earlier = shared && !serves ? yield* book.endedSince(0) : undefined
    const tally = new Tally<E>(book, clock, yield* book.counts, telemetry.ended, earlier)
    const noted = yield* Effect.makeLatch()
    const flights = new Flights(() => tally.changed.unsafeOpen())
    const health: Health = new Health({
      outage: settings.outage,
      shared,
      doubts: Math.max(several, settings.limits.requests),
      load: () => {
        const { queued, submitting, waiting } = tally.counts
        return {
          submits: flights.keys.size,
          items: Math.max(waiting, Math.min(settings.jobs, queued + submitting + waiting)),
        }
      },
      onChange: () => {
        noted.unsafeOpen()
        tally.changed.unsafeOpen()
        halts.notice()
      },
    })
    const halts = new Halts(health)
    const run: Run<Item, Result, E, R> = {
      definition,
      codecs: Codec.of(definition),
      settings,
      clock,
      book,
      meter,
      health,
      flights,
      tally,
      call: caller<E, R>(definition, settings.callTimeout),
      cadence: yield* Cadence.make(settings, meter, book.notes),
      places: new Places(settings.jobs),
      lookout: new Lookout(() => noted.unsafeOpen()),
      doubts: new Doubts(),
      revision: definition.revisions?.submit ?? markOf(definition),
      isRemoved: (entry) => isRemoved(book, entry),
    }
    return { run, telemetry, halts, noted }
  })
