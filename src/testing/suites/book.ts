/** What the ledger's cases share. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import { type Arrival, type Book, type Entry, Ledger, type Progress, type State } from "../../../services/Ledger.js"
import { casesOf } from "./Case.js"

export const open = (name: string): Effect.Effect<Book, StoreError, Ledger | Scope.Scope> =>
  Effect.flatMap(Ledger, (ledger) => ledger.open(name))

export const bookCase = casesOf<Book, Ledger>(open)

export const arrival = (key: string, position = 0): Arrival => ({
  key,
  digest: `digest of ${key}`,
  item: JSON.stringify({ key }),
  position,
  depth: 0,
})

export const arrivals = (...keys: ReadonlyArray<string>): ReadonlyArray<Arrival> => keys.map((key) => arrival(key))

export const read = (book: Book, key: string): Effect.Effect<Entry, StoreError> =>
  Effect.map(book.get(key), Option.getOrThrow)

export const write = (book: Book, key: string, set: Partial<Progress>): Effect.Effect<Entry, StoreError> =>
  read(book, key).pipe(
    Effect.flatMap((entry) => book.record({ entry, set })),
    Effect.map((recorded) => Option.getOrThrow(recorded).entry),
  )

export const all = <A>(stream: Stream.Stream<A, StoreError>): Effect.Effect<Array<A>, StoreError> =>
  Effect.map(Stream.runCollect(stream), Chunk.toArray)

export const keys = (book: Book, state?: State): Effect.Effect<Array<string>, StoreError> =>
  all(Stream.map(book.entries(state), ({ key }) => key))
