/** A model of the shared ledger's `in_play` column, with `bide_admit` and `bide_seat`. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { entries, type Table } from "../../../layers/ledger/Table.js"
import type { Admission, Book, Entry } from "../../../services/Ledger.js"
import type { Link } from "./link.js"

const isActive = ({ state }: Entry): boolean => state === "submitting" || state === "waiting"

export class Seats {
  private readonly places = new Map<string, "seated" | "aside">()

  constructor(private readonly entries: ReadonlyMap<string, Entry>) {}

  clear(key: string): void {
    this.places.delete(key)
  }

  recorded(entry: Entry, keepsPlace = false): void {
    if (isActive(entry) || (keepsPlace && entry.state !== "queued")) this.places.set(entry.key, "seated")
    else if (entry.state !== "queued") this.clear(entry.key)
  }

  book(table: Table, { read, write }: Link): Book {
    const inPlay = Effect.sync(() => this.inOrder().flatMap(({ key }) => (this.places.has(key) ? [key] : [])))
    return {
      ...table,
      entries: (state) => entries(table, state),
      admit: (limits) => read(Effect.sync(() => this.admit(limits))),
      seat: (key, jobs) =>
        write(
          "seating an item",
          Effect.sync(() => this.seat(key, jobs)),
        ),
      inPlay: Stream.fromIterableEffect(read(inPlay)),
    }
  }

  private inOrder(): Array<Entry> {
    return [...this.entries.values()].sort((a, b) => a.position - b.position || a.id - b.id)
  }

  private seated(): Array<Entry> {
    return [...this.entries.values()].filter(({ key }) => this.places.get(key) === "seated")
  }

  private admit({ ahead, jobs, most }: Admission): Array<string> {
    const seated = this.seated()
    const room = Math.min(most, jobs - seated.length, ahead - seated.filter(({ state }) => state === "queued").length)
    const next = this.inOrder().filter(({ key, state }) => state === "queued" && !this.places.has(key))
    return next.slice(0, Math.max(0, room)).map(({ key }) => (this.places.set(key, "seated"), key))
  }

  private seat(key: string, jobs: number): boolean {
    const entry = this.entries.get(key)
    if (entry?.state === "queued")
      this.places.set(key, jobs > this.seated().filter((other) => other !== entry).length ? "seated" : "aside")
    else if (entry) this.recorded(entry)
    return this.places.get(key) === "seated"
  }
}
