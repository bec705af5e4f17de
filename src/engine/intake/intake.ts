/** Brings items into the ledger. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { createHash } from "node:crypto"
import { ahead } from "../../../base/ahead.js"
import type { StoreError } from "../../../services/Database.js"
import type { Arrival, Book, Entry } from "../../../services/Ledger.js"
import * as Words from "../../text/Words.js"
import { after, Event, isFree, mayRun, phaseOf } from "../Lifecycle.js"
import { type Identified, identify, type Identity, ItemRefused, quoted } from "./identify.js"
import * as Superseded from "./superseded.js"

export interface Options {
  /** Does again an item whose content has changed since it was submitted. Without this, it is refused. */
  readonly redoChanged?: boolean | undefined
  /** Is told how many items are about to be paid for again, and why. Default: `Effect.logInfo`. */
  readonly announce?: ((words: string) => Effect.Effect<void>) | undefined
  /**
   * Makes these items the batch's input: results follow their order, and earlier input that is not among them is
   * dropped, unless it has a result or may have a job. Those stay, after them.
   */
  readonly replace?: boolean | undefined
}

export interface Added {
  /** How many items were given. */
  readonly items: number
  /** How many of them the batch did not have. */
  readonly added: number
}

/** Whether it differs from what may have been paid for. An item that has cost nothing may change freely. */
const isChanged = ({ digest, item }: Identified, entry: Entry | undefined): entry is Entry =>
  entry !== undefined && entry.item !== item && !isFree(entry) && entry.digest !== digest()

const announce = (redone: number, options: Options): Effect.Effect<void> =>
  redone === 0
    ? Effect.void
    : (options.announce ?? Effect.logInfo)(`Submitting again ${Words.count(redone, "item")} whose content has changed.`)

const known = (
  book: Book,
  group: ReadonlyArray<Identified>,
  options: Options,
): Effect.Effect<Map<string, Entry>, StoreError | ItemRefused> =>
  Effect.flatMap(book.find({ keys: group.map(({ key }) => key) }), (found) => {
    const entries = new Map(found.map((entry) => [entry.key, entry]))
    const changed = group.find((item) => isChanged(item, entries.get(item.key)))
    return changed && !options.redoChanged
      ? new ItemRefused({
          reason: "Changed",
          index: changed.index,
          detail: `its key ${quoted(changed.key)} was submitted with other content`,
        })
      : Effect.succeed(entries)
  })

/** Without a `base`, new items go to the end and known ones stay where they are. */
const write = (
  book: Book,
  group: ReadonlyArray<Identified>,
  entries: ReadonlyMap<string, Entry>,
  base?: number,
): Effect.Effect<{ readonly added: number; readonly redone: number }, StoreError> =>
  Effect.gen(function* () {
    const arrivals: Array<Arrival> = []
    const revisions: Array<Arrival & { readonly version: number }> = []
    let redone = 0
    for (const identified of group) {
      const { digest, index, item, key } = identified
      const entry = entries.get(key)
      const position = base === undefined ? (entry?.position ?? 0) : base + index
      if (entry === undefined) arrivals.push({ key, digest: digest(), item, position, depth: 0 })
      else if (entry.item !== item || entry.position !== position)
        revisions.push({ ...entry, digest: digest(), item, position })
      if (!isChanged(identified, entry)) continue
      redone++
      if (mayRun(entry) && entry.handle !== null) yield* Superseded.add(book.notes, entry)
    }
    if (revisions.length > 0) yield* book.revise(revisions)
    return { added: arrivals.length > 0 ? yield* book.add(arrivals) : 0, redone }
  })

/** Appends one group of a feed, and gives the number of new items. */
export const append = (
  book: Book,
  group: ReadonlyArray<Identified>,
  options: Options,
): Effect.Effect<number, StoreError | ItemRefused> =>
  known(book, group, options).pipe(
    Effect.flatMap((entries) => write(book, group, entries)),
    Effect.flatMap(({ added, redone }) => Effect.as(announce(redone, options), added)),
  )

/** Reads every item, and gives their number and a fingerprint of the whole list. */
export const scan = <Item, E, R>(
  identity: Identity<Item>,
  items: Stream.Stream<Item, E, R>,
): Effect.Effect<{ readonly items: number; readonly fingerprint: string }, E | ItemRefused, R> =>
  Effect.suspend(() => {
    const whole = createHash("sha256")
    return Stream.runFold(identify(identity, items), 0, (count, group) => {
      whole.update(group.map(({ item, key }) => `${key}\0${item}\0`).join(""))
      return count + group.length
    }).pipe(Effect.map((items) => ({ items, fingerprint: whole.digest("hex") })))
  })

/** Drops the earlier input that lies after `position`, where it has neither a result nor a job. */
const dropEarlierInput = (book: Book, position: number): Effect.Effect<void, StoreError> =>
  Stream.concat(book.entries("failed"), book.entries("cancelled")).pipe(
    Stream.filter(
      (entry) => entry.position > position && entry.position < 0 && entry.depth === 0 && phaseOf(entry) === "dead",
    ),
    Stream.runForEachChunk((entries) =>
      Effect.forEach(entries, (entry) => book.record({ entry, set: after(entry, Event.Dropped(), 0) }), {
        concurrency: "unbounded",
        discard: true,
      }),
    ),
    Effect.zipRight(book.prune(position, 0)),
  )

/** Each new input lies this far before the last, so that it is listed first. Appended items are at position 0. */
const span = 2 ** 32

interface Input {
  readonly generation: number
  readonly fingerprint?: string
}

const lastInput = (book: Book): Effect.Effect<Input, StoreError> =>
  Effect.map(
    book.notes.get("input"),
    Option.match({ onNone: () => ({ generation: 0 }), onSome: (text) => JSON.parse(text) as Input }),
  )

/** Tells whether an item came with an earlier input, and is not in the one that has replaced it. */
export const removal = (book: Book): Effect.Effect<(entry: Entry) => boolean, StoreError> =>
  Effect.map(
    lastInput(book),
    ({ fingerprint, generation }) =>
      ({ depth, position }) =>
        depth === 0 && position < 0 && fingerprint !== undefined && position >= -(generation - 1) * span,
  )

export const isRemoved = (book: Book, entry: Entry): Effect.Effect<boolean, StoreError> =>
  entry.depth > 0 || entry.position >= 0 ? Effect.succeed(false) : Effect.map(removal(book), (test) => test(entry))

/** Checks all items and only then writes them, so `items` is read more than once. */
export const load = <Item, E, R>(
  book: Book,
  identity: Identity<Item>,
  items: Stream.Stream<Item, E, R>,
  options: Options,
): Effect.Effect<Added, E | ItemRefused | StoreError, R> =>
  Effect.gen(function* () {
    const { fingerprint, items: count } = yield* scan(identity, items)
    const last = yield* lastInput(book)
    if (options.replace ? last.fingerprint === fingerprint : count === 0) return { items: count, added: 0 }

    const groups = identify(identity, items)
    const fresh = Option.isNone(yield* Stream.runHead(book.entries()))
    if (!fresh && !options.redoChanged) yield* Stream.runForEach(groups, (group) => known(book, group, options))

    const generation = last.generation + (options.replace ? 1 : 0)
    const base = options.replace ? -generation * span : undefined
    yield* book.notes.set("input", JSON.stringify({ generation }))
    const { added, redone } = yield* Stream.runFoldEffect(ahead(groups), { added: 0, redone: 0 }, (sum, group) =>
      Effect.flatMap(fresh ? Effect.succeed(new Map()) : known(book, group, options), (entries) =>
        Effect.map(write(book, group, entries, base), (more) => ({
          added: sum.added + more.added,
          redone: sum.redone + more.redone,
        })),
      ),
    )
    yield* announce(redone, options)
    if (base !== undefined) {
      yield* dropEarlierInput(book, base + count - 1)
      yield* book.notes.set("input", JSON.stringify({ generation, fingerprint }))
    }
    return { items: count, added }
  })
