/** Notices that rows which version 0.1 has put in a batch read differently today, and so would be paid for again. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../services/Database.js"
import { type Book, Ledger } from "../../services/Ledger.js"
import { KeyTable } from "../engine/intake/KeyTable.js"
import type * as Items from "../items/Items.js"
import { digest } from "../text/digest.js"
import { InputError } from "../text/InputError.js"
import * as Json from "../text/Json.js"
import * as Words from "../text/Words.js"
import { mayHaveCost } from "./drift.js"

/** A batch has this note if all its items were read by today's rules. */
const note = "reading"

/** The lines that read differently by the old rules, by the digest of that reading. */
const differences = (source: Items.Source): Effect.Effect<ReadonlyMap<string, number>, InputError> =>
  Effect.gen(function* () {
    const today = new KeyTable()
    const lines = new Map<string, number>()
    yield* Stream.runForEachChunk(source.rows, (rows) =>
      Effect.sync(() => {
        for (const { item } of rows) today.update(digest(item), () => 1)
      }),
    )
    // What the old rules refuse, they cannot have submitted.
    const before = Stream.catchAll(source.legacyRows ?? Stream.empty, () => Stream.empty)
    yield* Stream.runForEachChunk(before, (rows) =>
      Effect.sync(() => {
        for (const { item, line } of rows) {
          const old = digest(item)
          if (!today.has(old)) lines.set(old, line)
        }
      }),
    )
    return lines
  })

const refuseRepeats = (
  book: Book,
  source: Items.Source,
  replace: boolean,
): Effect.Effect<void, InputError | StoreError> =>
  Effect.gen(function* () {
    const lines = yield* differences(source)
    if (lines.size === 0) return
    const held = new KeyTable()
    const paid = new Map<number, string>()
    yield* Stream.runForEachChunk(book.entries(), (entries) =>
      Effect.sync(() => {
        for (const entry of entries) {
          held.update(entry.digest, () => 1)
          // Unless the items replace the earlier ones, even one that is still queued will be submitted.
          const line = lines.get(entry.digest)
          if (line !== undefined && (!replace || mayHaveCost(entry))) paid.set(line, entry.key)
        }
      }),
    )
    const repeats = Stream.filter(source.rows, ({ item, line }) => paid.has(line) && !held.has(digest(item)))
    const first = yield* Stream.runHead(repeats)
    if (Option.isNone(first)) return
    const { item, line } = first.value
    const submitted = Option.getOrThrow(yield* book.get(paid.get(line)!)).item
    const count = yield* Stream.runCount(repeats)
    return yield* new InputError({
      place: { file: source.name, line },
      problem: `${Words.count(count, "row")} would be paid for again: this version of Bide reads ${count === 1 ? "it" : "them"} differently from the one that began the batch`,
      advice: [
        `The batch holds this one as ${Words.printable(Words.excerpt(submitted))}`,
        `and it is read as ${Words.printable(Words.excerpt(Json.stringify(item)))}`,
        "To finish the batch as it was begun, run it without naming the items. To submit the rows as they are read, even so, pass --redo-changed.",
      ].join("\n"),
    })
  })

/** Call it before the items are added. A batch that is begun here is marked, and never looked at again. */
export const guard = (
  batch: string,
  source: Items.Source | undefined,
  { redoChanged, replace }: { readonly redoChanged: boolean | undefined; readonly replace: boolean },
): Effect.Effect<void, InputError | StoreError, Ledger | Scope.Scope> =>
  Effect.gen(function* () {
    const book = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(batch))
    if (source === undefined || Option.isSome(yield* book.notes.get(note))) return
    if (Option.isNone(yield* Stream.runHead(book.entries()))) yield* book.notes.set(note, "2")
    else if (!redoChanged) yield* refuseRepeats(book, source, replace)
  })
