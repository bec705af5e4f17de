/** Makes the parts of a run, and connects them. */
import * as Effect from "effect/Effect"
import { flow } from "effect/Function"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { Budget } from "../../../services/Budget.js"
import type { StoreError } from "../../../services/Database.js"
import type { Book, Entry, Ledger } from "../../../services/Ledger.js"
import { Health } from "../../request/Health.js"
import { several } from "../../request/Route.js"
import * as Codec from "../Codec.js"
import type { Limits } from "../cost/Account.js"
import { costOf } from "../cost/costOf.js"
import * as Spending from "../cost/Spending.js"
import { given } from "../given.js"
import { isRemoved } from "../intake/intake.js"
import { markOf } from "../intake/owner.js"
import type { Erased } from "../Operation.js"
import * as Packs from "../packs/Packs.js"
import { labelOf } from "../packs/Roster.js"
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
  itemBook: Book,
  { serves, shared }: { readonly serves: boolean; readonly shared: boolean },
): Effect.Effect<Assembly<Item, Result, E, R>, StoreError, Budget | Ledger | Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const meter = yield* Effect.flatMap(Budget, (budget) => budget.open(settings.name, settings.limits))
    const telemetry = yield* Telemetry.make(settings.name, shared)
    const codecs = Codec.of(definition)
    const earlier = shared && !serves ? yield* itemBook.endedSince(0) : undefined
    const items = {
      book: itemBook,
      tally: new Tally<E>(itemBook, clock, yield* itemBook.counts, telemetry.ended, earlier),
      only: settings.only,
      limit: settings.limit,
    }
    const packs = yield* Packs.open(definition, settings.name, codecs.item, itemBook, items.tally)
    const book = packs?.book ?? itemBook
    const tally = packs
      ? new Tally<E>(book, clock, yield* book.counts, undefined, undefined, items.tally.changed)
      : items.tally
    const places = new Places(settings.jobs)

    const costWithin = (limits: Limits) => {
      const cost = costOf(definition.cost, limits)
      return ({ item }: Entry) =>
        Effect.flatMap(
          given("cost", () => codecs.item.read(item)),
          cost,
        )
    }
    const pastCost = flow(
      costWithin(Spending.unlimited),
      Effect.orElseSucceed(() => 0),
    )
    const { rate, total, waiting } = settings.cost
    const spending = yield* Spending.open(
      {
        book,
        shared,
        limits: settings.cost,
        costOf: packs ? (pack) => Effect.succeed(labelOf(pack).cost) : costWithin(settings.cost),
        // Its label was written when every row cost 1.
        pastCostOf: packs ? (pack) => Stream.runSum(Stream.mapEffect(packs.rowsOf(pack), pastCost)) : pastCost,
        busyUntil: (entry) => places.busyUntil(entry),
        now: () => clock.unsafeCurrentTimeMillis(),
      },
      definition.cost !== undefined || rate.length > 0 || Math.min(total, waiting) < Infinity,
    )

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
      codecs,
      settings: packs ? { ...settings, only: undefined, limit: Infinity } : settings,
      items,
      packs,
      spending,
      clock,
      book,
      meter,
      health,
      flights,
      tally,
      call: caller<E, R>(definition, settings.callTimeout),
      cadence: yield* Cadence.make(settings, meter, book.notes),
      places,
      lookout: new Lookout(() => noted.unsafeOpen()),
      doubts: new Doubts(),
      revision: definition.revisions?.submit ?? markOf(definition),
      isRemoved: (entry) => isRemoved(itemBook, entry),
    }
    return { run, telemetry, halts, noted }
  })
