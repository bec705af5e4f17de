/**
 * Without `key`, a row is known by its content. This notices rows that look new only because of a column which the job
 * never reads, such as notes that were added to the sheet.
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../services/Database.js"
import { Ledger } from "../../services/Ledger.js"
import { KeyTable } from "../engine/intake/KeyTable.js"
import type * as Items from "../items/Items.js"
import type { Job } from "../job/Job.js"
import { digest } from "../text/digest.js"
import { InputError } from "../text/InputError.js"
import * as Json from "../text/Json.js"
import * as Words from "../text/Words.js"
import { mayHaveCost } from "./drift.js"

type Row = Readonly<Record<string, unknown>>

const differing = (a: Row, b: Row): ReadonlyArray<string> =>
  Object.keys({ ...a, ...b }).filter((name) => digest([a[name] ?? null]) !== digest([b[name] ?? null]))

export const guard = (
  job: Job,
  batch: string,
  source: Items.Source | undefined,
  replace: boolean,
): Effect.Effect<void, InputError | StoreError, Ledger | Scope.Scope> =>
  Effect.gen(function* () {
    if (source === undefined || job.key !== undefined || job.readsWholeItem) return
    const book = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(batch))
    if (Option.isNone(yield* Stream.runHead(book.entries()))) return
    const asRead = (row: Row): string => digest(job.columns.map(({ name }) => row[name] ?? null))

    const inFile = new KeyTable()
    yield* Stream.runForEachChunk(source.rows, (rows) =>
      Effect.sync(() => {
        for (const { item } of rows) inFile.update(digest(item), () => 1)
      }),
    )
    const inBatch = new KeyTable()
    const gone = new Map<string, string>()
    yield* Stream.runForEachChunk(book.entries(), (entries) =>
      Effect.sync(() => {
        for (const entry of entries) {
          inBatch.update(entry.digest, () => 1)
          // Unless the items replace the earlier ones, even one that is still queued will be submitted.
          if (inFile.has(entry.digest) || (replace && !mayHaveCost(entry))) continue
          const row = Json.parseExactly(entry.item)
          if (Predicate.isRecord(row)) gone.set(asRead(row), entry.key)
        }
      }),
    )
    if (gone.size === 0) return

    const repeats = Stream.filter(source.rows, ({ item }) => gone.has(asRead(item)) && !inBatch.has(digest(item)))
    const first = yield* Stream.runHead(repeats)
    if (Option.isNone(first)) return
    const { item, line } = first.value
    const before = Json.parseExactly(Option.getOrThrow(yield* book.get(gone.get(asRead(item))!)).item) as Row
    const columns = Words.list(differing(item, before).map((name) => `"${Words.printable(name)}"`))
    return yield* new InputError({
      place: { file: source.name, line },
      problem: `${Words.count(yield* Stream.runCount(repeats), "row")} would be paid for again: the job file has no key, and this one differs from an earlier one only in ${columns}, which no request reads`,
      advice:
        "Undo that change, or pass --redo-changed to submit the rows again. In a new batch, a key lets other columns change.",
    })
  })
