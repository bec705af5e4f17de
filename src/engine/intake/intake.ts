/** Brings items into the ledger. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { createHash } from "node:crypto"
import type { StoreError } from "../../../services/Database.js"
import type { Arrival, Book, Entry } from "../../../services/Ledger.js"
import { savedError } from "../Outcome.js"
import { requeued } from "../run/transitions.js"
import { type Identified, identify, type Identity, ItemRefused, quoted } from "./identify.js"

export interface Options {
  /** Does again an item whose content has changed since it was submitted. Without this, it is refused. */
  readonly redoChanged?: boolean | undefined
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

/** An item whose submit was refused, or never tried, has cost nothing, so its content may change. */
const mayChange = (entry: Entry): boolean =>
  (entry.state === "queued" && entry.submitId === null) ||
  (entry.state === "failed" && entry.submittedAt === null && savedError(entry)?.job === "none")

const known = (
  book: Book,
  group: ReadonlyArray<Identified>,
  options: Options,
): Effect.Effect<Map<string, Entry>, StoreError | ItemRefused> =>
  Effect.flatMap(book.find({ keys: group.map(({ key }) => key) }), (found) => {
    const entries = new Map(found.map((entry) => [entry.key, entry]))
    const changed = group.find(({ digest, item, key }) => {
      const entry = entries.get(key)
      return entry !== undefined && entry.item !== item && !mayChange(entry) && entry.digest !== digest()
    })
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
): Effect.Effect<number, StoreError> => {
  const arrivals: Array<Arrival> = []
  const revisions: Array<Arrival & { readonly version: number }> = []
  for (const { digest, index, item, key } of group) {
    const entry = entries.get(key)
    const position = base === undefined ? (entry?.position ?? 0) : base + index
    if (entry === undefined) arrivals.push({ key, digest: digest(), item, position, depth: 0 })
    else if (entry.item !== item || entry.position !== position)
      revisions.push({ ...entry, digest: digest(), item, position })
  }
  return Effect.zipRight(
    revisions.length > 0 ? book.revise(revisions) : Effect.void,
    arrivals.length > 0 ? book.add(arrivals) : Effect.succeed(0),
  )
}

/** Appends one group of a feed, and gives the number of new items. */
export const append = (
  book: Book,
  group: ReadonlyArray<Identified>,
  options: Options,
): Effect.Effect<number, StoreError | ItemRefused> =>
  Effect.flatMap(known(book, group, options), (entries) => write(book, group, entries))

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
    Stream.filter((entry) => entry.position > position && entry.position < 0 && savedError(entry)?.job === "none"),
    Stream.runForEachChunk((entries) =>
      Effect.forEach(entries, (entry) => book.record({ entry, set: requeued }), {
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

/** Checks all items and only then writes them, so `items` is read more than once. */
export const load = <Item, E, R>(
  book: Book,
  identity: Identity<Item>,
  items: Stream.Stream<Item, E, R>,
  options: Options,
): Effect.Effect<Added, E | ItemRefused | StoreError, R> =>
  Effect.gen(function* () {
    const { fingerprint, items: count } = yield* scan(identity, items)
    const last = Option.match(yield* book.notes.get("input"), {
      onNone: (): Input => ({ generation: 0 }),
      onSome: (text) => JSON.parse(text) as Input,
    })
    if (options.replace ? last.fingerprint === fingerprint : count === 0) return { items: count, added: 0 }

    const groups = identify(identity, items)
    const fresh = Option.isNone(yield* Stream.runHead(book.entries()))
    if (!fresh && !options.redoChanged) yield* Stream.runForEach(groups, (group) => known(book, group, options))

    const generation = last.generation + (options.replace ? 1 : 0)
    const base = options.replace ? -generation * span : undefined
    yield* book.notes.set("input", JSON.stringify({ generation }))
    const added = yield* Stream.runFoldEffect(groups, 0, (sum, group) =>
      Effect.flatMap(fresh ? Effect.succeed(new Map()) : known(book, group, options), (entries) =>
        Effect.map(write(book, group, entries, base), (added) => sum + added),
      ),
    )
    if (base !== undefined) {
      yield* dropEarlierInput(book, base + count - 1)
      yield* book.notes.set("input", JSON.stringify({ generation, fingerprint }))
    }
    return { items: count, added }
  })
