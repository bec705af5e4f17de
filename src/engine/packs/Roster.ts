/**
 * Which rows are in which pack. Packs are numbered, and are entries of a book of their own. A pack is made in three
 * commits, any of which any worker may repeat: its list of members, of which the first to be written stands; a claim on
 * each row, which takes only the row as it was listed; and its entry. So a pack that exists has all the rows that it
 * will ever have, and no row is held by two.
 */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Book, Entry, Progress } from "../../../services/Ledger.js"
import { savedError } from "../Outcome.js"
import type { Tally } from "../run/Tally.js"

/** `tries` is the number of packs that it has been in for nothing. SQLite may give the id of a removed row to another. */
export type Member = readonly [id: number, version: number, digest: string, tries: number]

export const memberOf = (row: Entry): Member => [
  row.id,
  row.version,
  row.digest.slice(0, 4),
  savedError(row)?.tries ?? 0,
]

/** A pack's item. */
export interface Label {
  readonly count: number
  readonly cost: number
  /** JSON. */
  readonly group: string
}

export const labelOf = ({ item }: Pick<Entry, "item">): Label => JSON.parse(item) as Label

/** Whether a row waits for this pack, or shares its failure. */
export const holds = (key: string, row: Entry): boolean => {
  if (row.submitId !== key || row.state === "queued" || row.state === "done") return false
  const saved = savedError(row)
  return !(saved?.job === "none" && saved.step === "split")
}

export interface Seat {
  readonly index: number
  readonly member: Member
  readonly row: Entry
}

export type Decision = { readonly set: Partial<Progress> } | undefined

const keyOf = (number: number): string => `pack-${number}`
const claimed = { state: "submitting", handle: null, waitingSince: null, endedAt: null, error: null } as const

export class Roster<E> {
  constructor(
    private readonly rows: Book,
    readonly tally: Tally<E>,
    private readonly packs: Book,
  ) {}

  members(key: string): Effect.Effect<ReadonlyArray<Member>, StoreError> {
    return Effect.map(this.packs.notes.get(`members:${key}`), (text) => parse(Option.getOrThrow(text)).members)
  }

  /** The members at these places, with their rows. One whose row has been removed is left out. */
  seats(members: ReadonlyArray<Member>, indices: ReadonlyArray<number>): Effect.Effect<Array<Seat>, StoreError> {
    return Effect.map(this.rows.find({ ids: indices.map((index) => members[index]![0]) }), (found) => {
      const rows = new Map(found.map((row) => [row.id, row]))
      return indices.flatMap((index) => {
        const member = members[index]!
        const row = rows.get(member[0])
        return row ? [{ index, member, row }] : []
      })
    })
  }

  /** All of them, in pages that grow while they stay within a few megabytes. */
  pages(members: ReadonlyArray<Member>): Stream.Stream<Array<Seat>, StoreError> {
    return Stream.paginateEffect({ from: 0, most: 16 }, ({ from, most }) => {
      const to = Math.min(members.length, from + most)
      return Effect.map(this.seats(members, Arr.range(from, to - 1)), (seats) => {
        const size = seats.reduce((sum, { row }) => sum + row.item.length + (row.result?.length ?? 0), 1)
        const next = { from: to, most: Math.min(1000, 4 * most, Math.ceil((4_000_000 * most) / size)) }
        return [seats, to < members.length ? Option.some(next) : Option.none()]
      })
    })
  }

  /** Commits what is decided for each row. For one that has been written meanwhile, it decides again. */
  rewrite(seats: ReadonlyArray<Seat>, decide: (seat: Seat) => Decision): Effect.Effect<void, StoreError> {
    const changes = seats.flatMap((seat) => {
      const decision = decide(seat)
      return decision ? [{ seat, entry: seat.row, ...decision }] : []
    })
    return Effect.flatMap(this.tally.recordAll(changes), (written) => {
      const missed = new Map(
        changes.flatMap(({ seat }, index) => (written[index] ? [] : [[seat.row.id, seat] as const])),
      )
      if (missed.size === 0) return Effect.void
      return Effect.flatMap(this.rows.find({ ids: [...missed.keys()] }), (rows) =>
        this.rewrite(
          rows.map((row) => ({ ...missed.get(row.id)!, row })),
          decide,
        ),
      )
    })
  }

  rewriteAll(members: ReadonlyArray<Member>, decide: (seat: Seat) => Decision): Effect.Effect<void, StoreError> {
    return Stream.runForEach(this.pages(members), (seats) => this.rewrite(seats, decide))
  }

  /** Makes the pack of this number. Tells whether it has these members, and whether this call added its entry. */
  form(
    number: number,
    label: Label,
    members: ReadonlyArray<Member>,
  ): Effect.Effect<{ readonly isOurs: boolean; readonly added: number }, StoreError> {
    const text = JSON.stringify({ label, members } satisfies List)
    return Effect.flatMap(this.packs.notes.claim(`members:${keyOf(number)}`, text), (standing) =>
      Effect.map(this.complete(keyOf(number), standing), (added) => ({ isOurs: standing === text, added })),
    )
  }

  /** Finishes the pack of this number if it has been begun, and gives how many entries that added. */
  resume(number: number): Effect.Effect<Option.Option<number>, StoreError> {
    const key = keyOf(number)
    return Effect.gen(this, function* () {
      if ((yield* this.packs.find({ keys: [key] })).length > 0) return Option.some(0)
      const text = yield* this.packs.notes.get(`members:${key}`)
      return Option.isSome(text) ? Option.some(yield* this.complete(key, text.value)) : Option.none()
    })
  }

  private complete(key: string, text: string): Effect.Effect<number, StoreError> {
    const { label, members } = parse(text)
    const set = { ...claimed, submitId: key }
    return Effect.zipRight(
      this.rewriteAll(members, ({ member: [, version, digest], row }) =>
        row.state === "queued" && row.version === version && row.digest.startsWith(digest) ? { set } : undefined,
      ),
      this.packs.add([{ key, digest: key, item: JSON.stringify(label), position: 0, depth: 0 }]),
    )
  }
}

interface List {
  readonly label: Label
  readonly members: ReadonlyArray<Member>
}

const parse = (text: string): List => JSON.parse(text) as List
