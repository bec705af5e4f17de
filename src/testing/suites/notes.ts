/** The ledger's cases about notes. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { deepStrictEqual as equal } from "node:assert"
import type { Ledger } from "../../../services/Ledger.js"
import { bookCase, open } from "./book.js"
import type { Case } from "./Case.js"

export const notes: ReadonlyArray<Case<Ledger>> = [
  bookCase("keeps the last value of a note, for its own batch", ({ notes }, name) =>
    Effect.gen(function* () {
      equal(yield* notes.get("n"), Option.none())
      yield* notes.set("n", "first")
      yield* notes.set("n", "")
      equal(yield* (yield* open(name)).notes.get("n"), Option.some(""))
      equal(yield* (yield* open(`${name} too`)).notes.get("n"), Option.none())
    }),
  ),

  bookCase("gives all who claim a note at once the same value", ({ notes }, name) =>
    Effect.gen(function* () {
      const other = (yield* open(name)).notes
      const claims = [notes.claim("n", "a"), other.claim("n", "b"), notes.claim("n", "c")]
      const values = yield* Effect.all(claims, { concurrency: "unbounded" })
      const standing = Option.getOrThrow(yield* notes.get("n"))
      equal([...values, yield* notes.claim("n", "d")], Array(4).fill(standing))
    }),
  ),

  bookCase("lets one of those who swap a note at once have it, if it can swap", ({ notes }, name) =>
    Effect.gen(function* () {
      const other = (yield* open(name)).notes
      if (notes.swap === undefined) return
      equal(yield* notes.swap("n", "", "a"), false)
      yield* notes.set("n", "first")
      const values = ["a", "b", "c"]
      const swaps = values.map((value, index) => (index === 1 ? other : notes).swap!("n", "first", value))
      const won = yield* Effect.all(swaps, { concurrency: "unbounded" })
      equal(
        values.filter((_, index) => won[index]),
        [Option.getOrThrow(yield* other.get("n"))],
      )
    }),
  ),

  bookCase("lists notes by a prefix that is taken literally", ({ notes }) =>
    Effect.gen(function* () {
      for (const name of ["a%1", "a%2", "ab", "A%3", "é😀1"]) yield* notes.set(name, name)
      equal((yield* notes.list("a%")).toSorted(), ["a%1", "a%2"])
      equal(yield* notes.list("é😀"), ["é😀1"])
    }),
  ),
]
