/** The ledger's cases about which items are in play. */
import * as Effect from "effect/Effect"
import { deepStrictEqual as equal } from "node:assert"
import { Ledger } from "../../../services/Ledger.js"
import { all, arrival, arrivals, bookCase, open, read, write } from "./book.js"
import type { Case } from "./Case.js"

const roomy = { jobs: 1000, ahead: 1000, most: 1000 }

export const admission: ReadonlyArray<Case<Ledger>> = [
  bookCase("admits items in order, each once", (book) =>
    Effect.gen(function* () {
      yield* book.add([arrival("c", 3), arrival("a", 1), arrival("b", 2)])
      equal(yield* book.admit({ ...roomy, most: 2 }), ["a", "b"])
      equal(yield* book.admit(roomy), ["c"])
      equal(yield* book.admit(roomy), [])
      equal((yield* all(book.inPlay)).sort(), ["a", "b", "c"])
    }),
  ),

  bookCase("admits another item when one in play has ended", (book) =>
    Effect.gen(function* () {
      const admit = book.admit({ ...roomy, jobs: 2 })
      yield* book.add(arrivals("a", "b", "c", "d"))
      equal(yield* admit, ["a", "b"])
      yield* write(book, "a", { state: "waiting" })
      equal(yield* admit, [])
      yield* write(book, "a", { state: "failed" })
      equal(yield* admit, ["c"])
      equal(yield* book.admit({ ...roomy, jobs: 1 }), [])
    }),
  ),

  bookCase("keeps only so many admitted items ahead of their submits", (book) =>
    Effect.gen(function* () {
      const admit = book.admit({ ...roomy, ahead: 1 })
      yield* book.add(arrivals("a", "b", "c"))
      equal(yield* admit, ["a"])
      equal(yield* admit, [])
      yield* write(book, "a", { state: "submitting" })
      equal(yield* admit, ["b"])
    }),
  ),

  bookCase("keeps an item in play whose submit was refused", (book) =>
    Effect.gen(function* () {
      yield* book.add(arrivals("a"))
      yield* book.admit(roomy)
      yield* write(book, "a", { state: "submitting" })
      yield* write(book, "a", { state: "queued" })
      equal(yield* book.admit(roomy), [])
      equal(yield* all(book.inPlay), ["a"])
    }),
  ),

  bookCase("admits what is queued again, or added behind what it has passed", (book) =>
    Effect.gen(function* () {
      yield* book.add([arrival("a", 5), arrival("b", 6)])
      yield* book.admit(roomy)
      yield* write(book, "a", { state: "failed" })
      yield* write(book, "a", { state: "queued" })
      equal(yield* book.admit(roomy), ["a"])
      yield* book.add([arrival("early", 1)])
      equal(yield* book.admit(roomy), ["early"])
      yield* book.record({ entry: yield* read(book, "b"), set: { state: "done" }, add: [arrival("follower", 0)] })
      equal(yield* book.admit(roomy), ["follower"])
    }),
  ),

  bookCase("takes up what an earlier run left submitted, and counts it against the limit", (book, name) =>
    Effect.gen(function* () {
      yield* book.add(arrivals("a", "b", "c", "d", "e"))
      yield* write(book, "a", { state: "done" })
      yield* write(book, "b", { state: "waiting" })
      yield* write(book, "c", { state: "submitting" })
      const resumed = yield* open(name)
      equal((yield* all(resumed.inPlay)).sort(), ["b", "c"])
      equal(yield* resumed.admit({ ...roomy, jobs: 3 }), ["d"])
    }),
  ),

  bookCase("keeps to the limit when many admit at once", (book, name) =>
    Effect.gen(function* () {
      const { shared } = yield* Ledger
      yield* book.add(Array.from({ length: 100 }, (_, index) => arrival(`${index}`)))
      const books = yield* Effect.replicateEffect(shared ? open(name) : Effect.succeed(book), 8)
      const admitted = yield* Effect.forEach(books, ({ admit }) => admit({ ...roomy, jobs: 30, most: 7 }), {
        concurrency: "unbounded",
      })
      equal([admitted.flat().length, new Set(admitted.flat()).size], [30, 30])
    }),
  ),
]
