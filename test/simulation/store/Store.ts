/** What outlives a process: the ledger and the use of rates, and for many workers their queue. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { makeBudget } from "../../../layers/budget/meter.js"
import * as LocalDispatcher from "../../../layers/LocalDispatcher.js"
import { Budget } from "../../../services/Budget.js"
import { Dispatcher } from "../../../services/Dispatcher.js"
import { Ledger } from "../../../services/Ledger.js"
import { isBatch } from "../../../src/engine/packs/Packs.js"
import type { Process } from "../world/Process.js"
import type { World } from "../world/World.js"
import { Leases } from "./Leases.js"
import { linkOf } from "./link.js"
import { Rates } from "./Rates.js"
import { Shelf } from "./Shelf.js"

export class Store {
  /** Whether it is as PostgreSQL is to its workers, and not as a folder to one run at a time. */
  readonly shared: boolean
  readonly items: Shelf
  readonly packs: Shelf
  private readonly leases: Leases
  private readonly rates: Rates

  constructor(private readonly world: World) {
    this.shared = world.dice.for("store").chance(0.25)
    this.items = new Shelf((...commit) => world.audit.committed(...commit))
    this.packs = new Shelf((process, before, after) => world.audit.packCommitted(process, before, after!))
    this.leases = new Leases(world)
    this.rates = new Rates(world.time)
  }

  servicesFor(process: Process): Effect.Effect<Context.Context<Ledger | Budget | Dispatcher>, never, Scope.Scope> {
    return Effect.gen(this, function* () {
      const { items, leases, packs, rates, shared } = this
      const link = linkOf(this.world, process)
      const open = (name: string) => Effect.sync(() => (isBatch(name) ? items : packs).bookFor(process, link, shared))
      const dispatcher = shared
        ? Context.make(Dispatcher, leases.dispatcherFor(process, link))
        : yield* Layer.build(LocalDispatcher.layer)
      return dispatcher.pipe(
        Context.add(Ledger, { shared, open, batches: Effect.succeed([]) }),
        Context.add(Budget, yield* makeBudget(shared ? rates.shared(process, link) : rates.local(link))),
      )
    })
  }
}
