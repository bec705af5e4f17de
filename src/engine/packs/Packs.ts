/** The packs of a batch. To the engine each is one item, in a book of their own. */
import { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Eager from "../../../base/eager.js"
import { Line } from "../../../base/Line.js"
import type { StoreError } from "../../../services/Database.js"
import { type Book, type Counts, type Entry, Ledger } from "../../../services/Ledger.js"
import * as Json from "../../text/Json.js"
import type { Codec } from "../Codec.js"
import { given } from "../given.js"
import { quoted } from "../intake/identify.js"
import { phaseOf } from "../Lifecycle.js"
import type { Erased } from "../Operation.js"
import { savedError } from "../Outcome.js"
import type { Pack, Packing } from "../Pack.js"
import { Tally } from "../run/Tally.js"
import { dissolved, mirrored, repair } from "./mirror.js"
import { labelOf, Roster } from "./Roster.js"
import { rowIds } from "./rowId.js"

const suffix = "\u001fpacks"

/** Whether a name of the ledger is a batch's, and not that of a batch's packs. */
export const isBatch = (name: string): boolean => !name.endsWith(suffix)

const packsOf = (name: string): Effect.Effect<Book, StoreError, Ledger | Scope.Scope> =>
  Effect.flatMap(Ledger, (ledger) => ledger.open(name + suffix))

export class Packs<Item, Result, E, R> {
  readonly roster: Roster<E>
  /** The book that the engine runs on. Its notes are the batch's. */
  readonly book: Book
  /** How many packs are putting rows back in the queue just now. */
  requeuing = 0
  /** Whose turn it is to hold many lines in memory. */
  readonly turns = new Line(1)

  constructor(
    readonly packing: Packing<Item, Result, E, R>,
    private readonly codec: Codec<Item>,
    private readonly rows: Book,
    tally: Tally<E>,
    private readonly own: Book,
  ) {
    this.roster = new Roster(rows, tally, own)
    this.book = { ...mirrored(this.roster, own), notes: rows.notes }
  }

  get repair(): Effect.Effect<void, StoreError> {
    return repair(this.roster, this.own)
  }

  /** What the operation's functions get for this entry. */
  open(entry: Pick<Entry, "item" | "key">, submitId: string): Pack<unknown> {
    const { codec, packing, roster } = this
    const { count, group } = labelOf(entry)
    const ids = rowIds(submitId)
    const rows = Stream.unwrap(Effect.map(roster.members(entry.key), (members) => roster.pages(members))).pipe(
      Stream.mapEffect((seats) =>
        Eager.forEach(seats, ({ index, row }) => given("pack", () => packing.row(codec.read(row.item), ids.at(index)))),
      ),
      Stream.flattenIterables,
    )
    return { rows, count, group: packing.by && Json.parseExactly(group) }
  }

  /** The rows that it lists, as they are now. */
  rowsOf({ key }: Entry): Stream.Stream<Entry, StoreError> {
    return Stream.flatMap(this.roster.members(key), (members) => this.roster.pages(members)).pipe(
      Stream.mapConcat((seats) => seats.map(({ row }) => row)),
    )
  }

  /** Whether it holds every row that it lists. If not, some have their answer or have changed, and it is not sent. */
  isWhole(pack: Entry): Effect.Effect<boolean, StoreError> {
    return Effect.map(this.roster.held(pack.key), (held) => held === labelOf(pack).count)
  }

  /** The packs that have given results: those that are done, and those that were given up or failed after some. */
  get answered(): Stream.Stream<Entry, StoreError> {
    const hasResults = (pack: Entry): Effect.Effect<boolean, StoreError> =>
      Stream.filter(this.rowsOf(pack), ({ state, submitId }) => state === "done" && submitId === pack.key).pipe(
        Stream.runHead,
        Effect.map(Option.isSome),
      )
    const others = Stream.concat(this.own.entries("failed"), this.own.entries("cancelled"))
    return Stream.concat(this.own.entries("done"), Stream.filterEffect(others, hasResults))
  }

  /** The keys of the packs that these rows were last in, as far as `isTied`. */
  keysOf(
    rows: Iterable<string>,
    isTied: (pack: string, row: Entry) => boolean = () => true,
  ): Effect.Effect<ReadonlySet<string>, StoreError> {
    return Effect.map(
      this.rows.find({ keys: [...rows] }),
      (found) =>
        new Set(found.flatMap((row) => (row.submitId !== null && isTied(row.submitId, row) ? row.submitId : []))),
    )
  }

  /** Notes that the user wants the rows done that a cancelled job did not get to. */
  wantRest({ key, submitId }: Entry): Effect.Effect<void, StoreError> {
    return this.own.notes.set(`rest:${key}`, submitId ?? "")
  }

  isRestWanted({ key, submitId }: Entry): Effect.Effect<boolean, StoreError> {
    return Effect.map(this.own.notes.get(`rest:${key}`), Option.contains(submitId ?? ""))
  }
}

/** Gives nothing for an operation that does not pack. `tally` is that of the rows, if the batch is running. */
export const open = <Item, Result, E, R>(
  { packing }: Erased<Item, Result, E, R>,
  name: string,
  codec: Codec<Item>,
  rows: Book,
  tally?: Tally<E>,
): Effect.Effect<Packs<Item, Result, E, R> | undefined, StoreError, Ledger | Scope.Scope> =>
  Effect.gen(function* () {
    if (packing === undefined) return undefined
    const counting = tally ?? new Tally<E>(rows, yield* Effect.clock, yield* rows.counts)
    return new Packs<Item, Result, E, R>(packing, codec, rows, counting, yield* packsOf(name))
  })

const mode = "packed"

const isPacked = (rows: Book): Effect.Effect<boolean, StoreError> =>
  Effect.map(rows.notes.get(mode), Option.contains("yes"))

/** Packs that were given up before their submit were no jobs. */
const jobCounts = (packs: Book): Effect.Effect<Counts, StoreError> =>
  Effect.zipWith(
    packs.counts,
    Stream.runCount(Stream.filter(packs.entries("cancelled"), (pack) => savedError(pack)?.step !== dissolved)),
    (counts, cancelled) => ({ ...counts, cancelled }),
  )

/** The batch's jobs by state, if it has packs. */
export const counts = (
  name: string,
  rows: Book,
): Effect.Effect<Effect.Effect<Counts | undefined, StoreError>, StoreError, Ledger | Scope.Scope> =>
  Effect.map(packsOf(name), (packs) =>
    Effect.flatMap(isPacked(rows), (packed) => (packed ? jobCounts(packs) : Effect.succeed(undefined))),
  )

/** A batch may begin or cease to pack only while none of its items has a job, or may have. */
export const adopt = (rows: Book, packs: boolean): Effect.Effect<void, IllegalArgumentException | StoreError> =>
  Effect.gen(function* () {
    if ((yield* isPacked(rows)) === packs) return
    const tied = yield* Stream.fromIterable([
      "submitting",
      "waiting",
      "unsure",
      "failed",
      "cancelled",
      "queued",
    ] as const).pipe(
      Stream.flatMap(rows.entries),
      Stream.filter((row) => !["queued", "dead"].includes(phaseOf(row))),
      Stream.runHead,
    )
    if (Option.isNone(tied)) return yield* rows.notes.set(mode, packs ? "yes" : "no")
    // Another worker may have begun the batch meanwhile.
    if ((yield* isPacked(rows)) === packs) return
    const [was, advice] = packs ? ["a job of its own", "without"] : ["its job in a pack", "with"]
    return yield* Effect.fail(
      new IllegalArgumentException(
        `the item ${quoted(tied.value.key)} has ${was}, or may have. Finish the batch ${advice} packs first, or start another`,
      ),
    )
  })
