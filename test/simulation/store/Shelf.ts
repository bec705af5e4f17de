/** One book of the ledger, with every commit watched. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { memoryTable } from "../../../layers/ledger/memoryTable.js"
import { soleBook } from "../../../layers/ledger/soleBook.js"
import type { Table } from "../../../layers/ledger/Table.js"
import type { Book, Entry } from "../../../services/Ledger.js"
import type { Process } from "../world/Process.js"
import type { Link } from "./link.js"
import { Seats } from "./Seats.js"

const everything = { position: -Infinity, id: 0, limit: Infinity }

export class Shelf {
  /** The entries as they are committed, by key. */
  readonly entries = new Map<string, Entry>()
  private readonly table = memoryTable()
  private readonly seats = new Seats(this.entries)
  private readonly noteNames = new Map<string, string>()

  constructor(
    private readonly onCommit: (process: Process, before: Entry | undefined, after: Entry | undefined) => void,
  ) {}

  bookFor(process: Process, link: Link, shared: boolean): Book {
    const table = this.tableFor(process, link)
    return shared ? this.seats.book(table, link) : soleBook(table)
  }

  private tableFor(process: Process, { read, write }: Link): Table {
    const { table } = this
    const { notes } = table
    const see = (key: string, after: Entry | undefined): void => {
      const before = this.entries.get(key)
      if (after) this.entries.set(key, after)
      else this.entries.delete(key)
      if (before?.version !== after?.version) this.onCommit(process, before, after)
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
          `a commit for ${change.entry.key}`,
          Effect.tap(table.record(change), (recorded) => {
            if (Option.isNone(recorded)) return
            this.seats.recorded(recorded.value.entry, change.keepsPlace)
            see(change.entry.key, recorded.value.entry)
            return change.add && seeAll
          }),
        ),
      recordAll: (changes) =>
        write(
          "a commit for rows",
          Effect.tap(table.recordAll!(changes), (written) =>
            written.forEach((entry) => entry && see(entry.key, entry)),
          ),
        ),
      alike: {
        count: (which) => read(table.alike!.count(which)),
        record: (which, set) => write("a commit for rows", Effect.zipLeft(table.alike!.record(which, set), seeAll)),
      },
      vacate: (key) => write("vacating a place", table.vacate(key)),
      get: (key) => read(table.get(key)),
      find: (by) => read(table.find(by)),
      page: (state, cursor) => read(table.page(state, cursor)),
      endedSince: (time) => read(table.endedSince(time)),
      counts: read(table.counts),
      placed: Stream.fromIterableEffect(read(Stream.runCollect(table.placed))),
      notes: {
        get: (name) => read(notes.get(steady(name))),
        list: (prefix) => read(notes.list(prefix)),
        set: (name, value) => write("a note", notes.set(steady(name), value)),
        claim: (name, value) => write("a note", notes.claim(steady(name), value)),
        swap: (name, before, value) => write("a note", notes.swap!(name, before, value)),
      },
    }
  }
}
