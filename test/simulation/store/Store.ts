/** What outlives a process: the ledger and the use of rates, and for many workers their queue. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { makeBudget } from "../../../layers/budget/meter.js"
import { memoryTable } from "../../../layers/ledger/memoryTable.js"
import { soleBook } from "../../../layers/ledger/soleBook.js"
import type { Table } from "../../../layers/ledger/Table.js"
import * as LocalDispatcher from "../../../layers/LocalDispatcher.js"
import * as Layer from "effect/Layer"
import { Budget } from "../../../services/Budget.js"
import { Dispatcher } from "../../../services/Dispatcher.js"
import { type Entry, Ledger } from "../../../services/Ledger.js"
import type { Process } from "../world/Process.js"
import type { World } from "../world/World.js"
import { Leases } from "./Leases.js"
import { type Link, linkOf } from "./link.js"
import { Rates } from "./Rates.js"
import { Seats } from "./Seats.js"

const everything = { position: -Infinity, id: 0, limit: Infinity }

export class Store {
  /** Whether it is as PostgreSQL is to its workers, and not as a folder to one run at a time. */
  readonly shared: boolean
  /** The entries as they are committed, by key. */
  readonly entries = new Map<string, Entry>()
  private readonly table = memoryTable()
  private readonly seats = new Seats(this.entries)
  private readonly leases: Leases
  private readonly rates: Rates
  private readonly noteNames = new Map<string, string>()

  constructor(private readonly world: World) {
    this.shared = world.dice.for("store").chance(0.25)
    this.leases = new Leases(world)
    this.rates = new Rates(world.time)
  }

  servicesFor(process: Process): Effect.Effect<Context.Context<Ledger | Budget | Dispatcher>, never, Scope.Scope> {
    return Effect.gen(this, function* () {
      const { leases, rates, seats, shared } = this
      const link = linkOf(this.world, process)
      const table = this.tableFor(process, link)
      const book = () => (shared ? seats.book(table, link) : soleBook(table))
      const dispatcher = shared
        ? Context.make(Dispatcher, leases.dispatcherFor(process, link))
        : yield* Layer.build(LocalDispatcher.layer)
      return dispatcher.pipe(
        Context.add(Ledger, { shared, open: () => Effect.sync(book), batches: Effect.succeed([]) }),
        Context.add(Budget, yield* makeBudget(shared ? rates.shared(process, link) : rates.local(link))),
      )
    })
  }

  private tableFor(process: Process, { read, write }: Link): Table {
    const { table } = this
    const { notes } = table
    const see = (key: string, after: Entry | undefined): void => {
      const before = this.entries.get(key)
      if (after) this.entries.set(key, after)
      else this.entries.delete(key)
      if (before?.version !== after?.version) this.world.audit.committed(process, before, after)
    }
    const seeAll = Effect.map(table.page(undefined, everything), (all) => {
      const now = new Map(all.map((entry) => [entry.key, entry] as const))
      for (const key of new Set([...this.entries.keys(), ...now.keys()])) {
        if (this.entries.get(key)?.digest !== now.get(key)?.digest) this.seats.clear(key)
        see(key, now.get(key))
      }
    })
    /** Notes are listed by name, which must not depend on a random id. */
    const steady = (name: string): string =>
      name.replace(
        /[\da-f-]{36}$/,
        (id) => this.noteNames.get(id) ?? this.noteNames.set(id, String(this.noteNames.size)).get(id)!,
      )

    return {
      add: (arrivals) => write("adding items", Effect.zipLeft(table.add(arrivals), seeAll)),
      revise: (revisions) => write("revising items", Effect.zipLeft(table.revise(revisions), seeAll)),
      prune: (after, before) => write("pruning items", Effect.zipLeft(table.prune(after, before), seeAll)),
      record: (change) =>
        write(
          `a commit for ${this.world.audit.nameOf(change.entry)}`,
          Effect.tap(table.record(change), (recorded) => {
            if (Option.isNone(recorded)) return
            this.seats.recorded(recorded.value.entry, change.keepsPlace)
            see(change.entry.key, recorded.value.entry)
            return change.add && seeAll
          }),
        ),
      vacate: (key) => write("vacating a place", table.vacate(key)),
      get: (key) => read(table.get(key)),
      find: (by) => read(table.find(by)),
      page: (state, cursor) => read(table.page(state, cursor)),
      endedSince: (time) => read(table.endedSince(time)),
      counts: read(table.counts),
      placed: read(table.placed),
      notes: {
        get: (name) => read(notes.get(steady(name))),
        list: (prefix) => read(notes.list(prefix)),
        set: (name, value) => write("a note", notes.set(steady(name), value)),
        claim: (name, value) => write("a note", notes.claim(steady(name), value)),
      },
    }
  }
}
