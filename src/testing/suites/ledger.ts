import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { deepStrictEqual as equal, notStrictEqual, ok } from "node:assert"
import { type Alike, Ledger, type Progress } from "../../../services/Ledger.js"
import { admission } from "./admission.js"
import { all, arrival, arrivals, bookCase, keys, open, read, write } from "./book.js"
import type { Case } from "./Case.js"
import { notes } from "./notes.js"

const entries: ReadonlyArray<Case<Ledger>> = [
  bookCase("adds items as queued, and leaves known keys alone", (book) =>
    Effect.gen(function* () {
      equal(yield* book.add(arrivals("a", "b", "a")), 2)
      equal(yield* book.add([{ ...arrival("b"), item: "1" }, arrival("c")]), 1)
      equal(yield* book.add([]), 0)
      const { id: _, version: __, ...entry } = yield* read(book, "b")
      const blank = { submitId: null, handle: null, submittedAt: null, waitingSince: null, endedAt: null }
      equal(entry, { ...arrival("b"), ...blank, state: "queued", result: null, error: null })
      equal(yield* book.get("z"), Option.none())
    }),
  ),

  bookCase("records many changes at once, but none of an entry that was written meanwhile, if it can", (book) =>
    Effect.gen(function* () {
      if (book.recordAll === undefined) return
      yield* book.add(arrivals("a", "b", "c"))
      const before = yield* all(book.entries())
      const meanwhile = yield* write(book, "b", { state: "waiting" })
      const sets: ReadonlyArray<Partial<Progress>> = [
        { state: "done", result: '"é\\u0000"', endedAt: 1_900_000_000_001 },
        { state: "failed" },
        { state: "submitting", submitId: "007" },
      ]
      const [a, b, c] = yield* book.recordAll(before.map((entry, index) => ({ entry, set: sets[index]! })))
      equal([b, yield* all(book.entries())], [undefined, [a, meanwhile, c]])
      equal(a, { ...before[0], ...sets[0], version: a!.version })
      equal(c, { ...before[2], ...sets[2], version: c!.version })
      equal(yield* book.recordAll([{ entry: before[0]!, set: { state: "queued" } }]), [undefined])
      equal(yield* book.counts, { queued: 0, submitting: 1, waiting: 1, done: 1, failed: 0, unsure: 0, cancelled: 0 })
    }),
  ),

  bookCase("records long and missing texts among many changes, if it can", (book) =>
    Effect.gen(function* () {
      if (book.recordAll === undefined) return
      yield* book.add(arrivals(...Array.from({ length: 150 }, (_, n) => `k${n}`)))
      const resultOf = (n: number) => (n % 7 === 3 ? null : JSON.stringify(`${n}é😀"\0`.repeat(n % 5 === 0 ? 0 : n)))
      const before = yield* all(book.entries())
      yield* book.recordAll(
        before.map((entry, n) => ({ entry, set: { result: resultOf(n), handle: resultOf(149 - n) } })),
      )
      equal(
        (yield* all(book.entries())).map(({ handle, result }) => [result, handle]),
        before.map((_, n) => [resultOf(n), resultOf(149 - n)]),
      )
    }),
  ),

  bookCase("counts and changes the entries that are alike, and no others, if it can", (book, name) =>
    Effect.gen(function* () {
      if (book.alike === undefined) return
      const other = yield* open(`${name} too`)
      yield* other.add(arrivals("foreign"))
      yield* book.add(arrivals("a", "b", "written", "replaced", "remarked", "tied", "begun", "unlisted"))
      const stale = yield* read(book, "written")
      yield* write(book, "written", {})
      yield* write(book, "remarked", { error: "{}" })
      yield* write(book, "tied", { submitId: "s" })
      yield* write(book, "begun", { state: "waiting" })
      const before = yield* all(book.entries())
      const [a, b, , replaced] = before
      const among: Alike["among"] = [
        [a!.id, a!.version, a!.digest.slice(0, 1)],
        [b!.id],
        [stale.id, stale.version],
        [replaced!.id, replaced!.version, `${replaced!.digest}?`],
        ...before.slice(4, 7).map(({ id }) => [id] as const),
        // A book may number its own entries.
        ...[(yield* read(other, "foreign")).id].filter((id) => id !== a!.id).map((id) => [id] as const),
      ]
      const which = { state: "queued", submitId: null, among } as const
      const set = { state: "submitting", submitId: "007", submittedAt: 1_900_000_000_001, handle: null } as const
      equal(yield* book.alike.count(which), 2)
      equal(new Set(yield* book.alike.record(which, set)), new Set([a!.id, b!.id]))
      const now = yield* all(book.entries())
      equal(
        now,
        before.map((entry, n) => (n < 2 ? { ...entry, ...set, version: now[n]!.version } : entry)),
      )
      equal(yield* book.record({ entry: a!, set: {} }), Option.none())
      equal([yield* book.alike.count(which), yield* book.alike.count({ among: [[b!.id]], ...set })], [0, 1])
      equal((yield* read(other, "foreign")).state, "queued")
    }),
  ),

  bookCase("keeps batches apart, and lists those that have items", (book, name) =>
    Effect.gen(function* () {
      const other = yield* open(`${name} too`)
      yield* book.add(arrivals("a"))
      const batches = yield* Effect.flatMap(Ledger, (ledger) => ledger.batches)
      equal([batches.includes(name), batches.includes(`${name} too`)], [true, false])
      equal(yield* other.find({ keys: ["a"] }), [])
      equal(yield* other.find({ ids: [(yield* read(book, "a")).id] }), [])
      equal(yield* other.add(arrivals("a")), 1)
    }),
  ),

  bookCase("gives back every text and number as it was written", (book, name) =>
    Effect.gen(function* () {
      const json = JSON.stringify({ z: "\0\ud800\\u0000 é😀", a: 1 }).replace("1", "12345678901234567890.0")
      const odd = ["007", "7", "null", "[1]", `'"\\%_`, " a\n", "A", "é", "e\u0301", "😀", "k".repeat(2000)]
      const progress: Progress = {
        state: "failed",
        submitId: "0012",
        handle: json,
        submittedAt: 1_900_000_000_000,
        waitingSince: 0,
        endedAt: 1_900_000_000_001,
        result: "null",
        error: '"text"',
      }
      yield* book.add(odd.map((key) => ({ ...arrival(key, -(2 ** 40)), item: json })))
      const written = yield* Effect.forEach(odd, (key) => write(book, key, progress))
      equal(yield* all((yield* open(name)).entries()), written)
      equal(
        written.map(({ item, key, position }) => [key, item, position]),
        odd.map((key) => [key, json, -(2 ** 40)]),
      )
    }),
  ),

  bookCase("lists entries by position, then by age, across many pages", (book) =>
    Effect.gen(function* () {
      const many = Array.from({ length: 1500 }, (_, index) => arrival(`${index}`, -(index % 3)))
      yield* book.add(many)
      yield* write(book, "700", { state: "done" })
      const ordered = many.toSorted((a, b) => a.position - b.position).map(({ key }) => key)
      equal(yield* keys(book), ordered)
      equal(yield* keys(book, "queued"), ordered.toSpliced(ordered.indexOf("700"), 1))
      equal(yield* keys(book, "done"), ["700"])
    }),
  ),

  bookCase("finds entries by key and by id", (book) =>
    Effect.gen(function* () {
      yield* book.add(arrivals("a", "b", "c"))
      const b = yield* read(book, "b")
      equal(yield* book.find({ keys: ["b", "z"] }), [b])
      equal(yield* book.find({ ids: [b.id, 2 ** 40] }), [b])
      equal(yield* book.find({ keys: [] }), [])
    }),
  ),

  bookCase("refuses a change to an entry that has been written since it was read", (book) =>
    Effect.gen(function* () {
      yield* book.add(arrivals("a"))
      const stale = yield* read(book, "a")
      yield* write(book, "a", { state: "submitting" })
      const current = yield* write(book, "a", { state: "queued" })
      notStrictEqual(current.version, stale.version)
      equal(yield* book.record({ entry: stale, set: { state: "done" } }), Option.none())
      equal(yield* read(book, "a"), current)
    }),
  ),

  bookCase("lets one of many simultaneous changes win", (book, name) =>
    Effect.gen(function* () {
      yield* book.add(arrivals("a"))
      const entry = yield* read(book, "a")
      const books = [book, yield* open(name)]
      const outcomes = yield* Effect.forEach(
        Array.from({ length: 20 }, (_, index) => index),
        (index) => books[index % 2]!.record({ entry, set: { state: "done", result: `${index}` } }),
        { concurrency: "unbounded" },
      )
      const winners = outcomes.filter(Option.isSome).map(({ value }) => value.entry)
      equal(winners, yield* book.find({ keys: ["a"] }))
    }),
  ),

  bookCase("adds further items with their change, or not at all", (book) =>
    Effect.gen(function* () {
      yield* book.add(arrivals("a"))
      const entry = yield* read(book, "a")
      const recorded = yield* book.record({ entry, set: { state: "done" }, add: arrivals("a", "b") })
      equal(Option.getOrThrow(recorded).added, 1)
      equal(yield* book.record({ entry, set: { state: "done" }, add: arrivals("c") }), Option.none())
      equal(yield* keys(book), ["a", "b"])
    }),
  ),

  bookCase("counts by state, and tells what has ended since a time", (book) =>
    Effect.gen(function* () {
      yield* book.add(arrivals("a", "b", "c", "d", "e"))
      yield* write(book, "a", { state: "done", endedAt: 99 })
      const b = yield* write(book, "b", { state: "done", endedAt: 100 })
      const c = yield* write(book, "c", { state: "unsure", endedAt: 101 })
      yield* write(book, "d", { state: "waiting" })
      equal(yield* book.counts, { queued: 1, submitting: 0, waiting: 1, done: 2, failed: 0, cancelled: 0, unsure: 1 })
      equal(new Set(yield* book.endedSince(100)), new Set([b.id, c.id]))
    }),
  ),

  bookCase("moves revised items, and queues those with new content afresh", (book) =>
    Effect.gen(function* () {
      yield* book.add(arrivals("moved", "changed", "overtaken"))
      const moved = yield* write(book, "moved", { state: "done", result: "1" })
      const changed = yield* write(book, "changed", { state: "done", submitId: "s", result: "2", endedAt: 1 })
      const stale = yield* read(book, "overtaken")
      const overtaken = yield* write(book, "overtaken", { state: "submitting" })
      const content = { digest: "new", item: "3" }
      yield* book.revise([
        { ...moved, position: 5 },
        { ...changed, ...content },
        { ...stale, ...content },
      ])

      equal(yield* keys(book), ["changed", "overtaken", "moved"])
      equal(yield* keys(book, "done"), ["moved"])
      equal(yield* read(book, "overtaken"), overtaken)
      const { digest, endedAt, item, result, state, submitId, version } = yield* read(book, "changed")
      equal([digest, item, state, submitId, result, endedAt], ["new", "3", "queued", null, null, null])
      ok(version !== changed.version)
    }),
  ),

  bookCase("prunes only what lies between two positions and was never tried", (book) =>
    Effect.gen(function* () {
      yield* book.add(["low", "untried", "tried", "done", "high"].map((key, index) => arrival(key, index)))
      yield* write(book, "tried", { submitId: "s" })
      yield* write(book, "done", { state: "done" })
      yield* book.prune(0, 4)
      equal(yield* keys(book), ["low", "tried", "done", "high"])
      equal((yield* book.counts).queued, 3)
    }),
  ),
]

export const ledger: ReadonlyArray<Case<Ledger>> = [...entries, ...admission, ...notes]
