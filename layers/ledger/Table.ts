/** The storage under a `Book`, and reading it in pages. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../services/Database.js"
import type { Book, Counts, Entry, Progress, State } from "../../services/Ledger.js"

export interface Cursor {
  readonly position: number
  readonly id: number
  readonly limit: number
}

export interface Table extends Omit<Book, "admit" | "seat" | "inPlay" | "entries"> {
  /** The keys of the entries that are submitting or waiting, or have ended and kept their place. One may come twice. */
  readonly placed: Stream.Stream<string, StoreError>
  /** Takes an entry that has ended out of play. */
  readonly vacate: (key: string) => Effect.Effect<void, StoreError>
  /** Up to `limit` entries that come after the cursor's position and id. */
  readonly page: (state: State | undefined, cursor: Cursor) => Effect.Effect<ReadonlyArray<Entry>, StoreError>
}

export const untouched: Progress = {
  state: "queued",
  submitId: null,
  handle: null,
  submittedAt: null,
  waitingSince: null,
  endedAt: null,
  result: null,
  error: null,
}

export const noCounts: Counts = { queued: 0, submitting: 0, waiting: 0, done: 0, failed: 0, cancelled: 0, unsure: 0 }

export const sizeOf = (entry: Entry): number =>
  entry.item.length + (entry.handle?.length ?? 0) + (entry.result?.length ?? 0)

export const start: Cursor = { position: Number.MIN_SAFE_INTEGER, id: 0, limit: 16 }

/** The cursor after a page that is not empty. Pages grow while they stay within a few megabytes. */
export const after = (page: ReadonlyArray<Entry>, { limit }: Cursor): Cursor => {
  const { id, position } = page.at(-1)!
  const fit = Math.ceil((4_000_000 * page.length) / page.reduce((sum, entry) => sum + sizeOf(entry), 1))
  return { position, id, limit: Math.min(fit, limit * 4, 1000) }
}

export const entries = (table: Table, state?: State): Stream.Stream<Entry, StoreError> =>
  Stream.paginateChunkEffect(start, (cursor) =>
    Effect.map(table.page(state, cursor), (page) => [
      Chunk.unsafeFromArray(page),
      page.length < cursor.limit ? Option.none() : Option.some(after(page, cursor)),
    ]),
  )
