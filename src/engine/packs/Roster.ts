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
import type { Alike, Book, Entry, Progress } from "../../../services/Ledger.js"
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

export interface Usual {
  readonly which: (members: ReadonlyArray<Member>) => Alike
  readonly set: Partial<Progress> & { readonly state: "submitting" | "waiting" }
}

const mostAlike = 5000

const asListed: Usual["which"] = (members) => ({
  state: "queued",
  submitId: null,
  among: members.map(([id, version, digest]) => [id, version, digest]),
})

export const claimedBy =
  (key: string): Usual["which"] =>
  (members) => ({ state: "submitting", submitId: key, among: members.map(([id]) => [id]) })

const keyOf = (number: number): string => `pack-${number}`
const claimed = { state: "submitting", handle: null, waitingSince: null, endedAt: null, error: null } as const

export class Roster<E> {
  /** A list never changes, and is read several times on its pack's way out. */
  private latest: { readonly key: string; readonly members: ReadonlyArray<Member> } | undefined

  constructor(
    private readonly rows: Book,
    readonly tally: Tally<E>,
    private readonly packs: Book,
  ) {}

  members(key: string): Effect.Effect<ReadonlyArray<Member>, StoreError> {
    return Effect.suspend(() =>
      this.latest?.key === key
        ? Effect.succeed(this.latest.members)
        : Effect.map(this.packs.notes.get(`members:${key}`), (text) => this.list(key, Option.getOrThrow(text)).members),
    )
  }

  /** The members at these places, with their rows. One whose row has been removed is left out. */
  seats(members: ReadonlyArray<Member>, indices: ReadonlyArray<number>): Effect.Effect<Array<Seat>, StoreError> {
    return Effect.map(this.rows.find({ ids: indices.map((index) => members[index]![0]) }), (found) => {
      const rows = new Map(found.map((row) => [row.id, row]))
      return Arr.flatMapNullable(indices, (index) => {
        const member = members[index]!
        const row = rows.get(member[0])
        return row && { index, member, row }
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
    const changes = Arr.flatMapNullable(seats, (seat) => {
      const set = decide(seat)?.set
      return set && { seat, entry: seat.row, set }
    })
    return Effect.flatMap(this.tally.recordAll(changes), (written) => {
      const missed = new Map(changes.filter((_, index) => !written[index]).map(({ seat }) => [seat.row.id, seat]))
      if (missed.size === 0) return Effect.void
      return Effect.flatMap(this.rows.find({ ids: [...missed.keys()] }), (rows) =>
        this.rewrite(
          rows.map((row) => ({ ...missed.get(row.id)!, row })),
          decide,
        ),
      )
    })
  }

  /** `usual` is what `decide` makes of most rows. Those are not fetched. */
  rewriteAll(
    members: ReadonlyArray<Member>,
    decide: (seat: Pick<Seat, "member" | "row">) => Decision,
    usual?: Usual,
  ): Effect.Effect<void, StoreError> {
    return Effect.gen(this, function* () {
      for (const part of Arr.chunksOf(members, mostAlike)) {
        const written = usual && (yield* this.tally.recordAlike(usual.which(part), usual.set))
        const rest = part.filter(([id]) => !written?.has(id))
        if (rest.length > 0) yield* Stream.runForEach(this.pages(rest), (seats) => this.rewrite(seats, decide))
      }
    })
  }

  /** How many rows wait for a pack, or share its failure. */
  held(key: string): Effect.Effect<number, StoreError> {
    return Effect.gen(this, function* () {
      let held = 0
      for (const part of Arr.chunksOf(yield* this.members(key), mostAlike)) {
        const areClaimed = this.rows.alike && (yield* this.rows.alike.count(claimedBy(key)(part))) === part.length
        const seats = Stream.flattenIterables(this.pages(part))
        held += areClaimed ? part.length : yield* Stream.runCount(Stream.filter(seats, ({ row }) => holds(key, row)))
      }
      return held
    })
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

  private list(key: string, text: string): List {
    const list = JSON.parse(text) as List
    this.latest = { key, members: list.members }
    return list
  }

  private complete(key: string, text: string): Effect.Effect<number, StoreError> {
    const { label, members } = this.list(key, text)
    const set = { ...claimed, submitId: key }
    return Effect.zipRight(
      this.rewriteAll(
        members,
        ({ member: [, version, digest], row }) =>
          row.state === "queued" && row.version === version && row.digest.startsWith(digest) ? { set } : undefined,
        { which: asListed, set },
      ),
      this.packs.add([{ key, digest: key, item: JSON.stringify(label), position: 0, depth: 0 }]),
    )
  }
}

interface List {
  readonly label: Label
  readonly members: ReadonlyArray<Member>
}
