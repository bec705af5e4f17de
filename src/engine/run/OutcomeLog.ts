/**
 * The items that have ended in this run, in order, for any number of readers at any speed. It keeps only their ids,
 * and the latest entries in full. A reader that falls behind is served from the ledger, so it never slows the batch.
 */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { Fifo } from "../../../base/Fifo.js"
import type { StoreError } from "../../../services/Database.js"
import type { Book, Entry } from "../../../services/Ledger.js"
import { hasEnded } from "../Outcome.js"

export interface Ended<E> {
  readonly entry: Entry
  readonly cause?: E | undefined
}

const recentCharacters = 2_000_000
const page = 100

const weigh = ({ entry }: Ended<unknown>): number => 1000 + entry.item.length + (entry.result?.length ?? 0)

export class OutcomeLog<E> {
  private readonly ids: Array<number> = []
  private readonly recent = new Fifo<Ended<E>>()
  private weight = 0
  isClosed = false
  /** Exists while a reader waits. */
  private grown: Effect.Latch | undefined

  constructor(private readonly book: Book) {}

  push(ended: Ended<E>): void {
    this.ids.push(ended.entry.id)
    this.recent.push(ended)
    this.weight += weigh(ended)
    while (this.weight > recentCharacters && this.recent.size > 1) this.weight -= weigh(this.recent.shift()!)
    this.wake()
  }

  close(): void {
    this.isClosed = true
    this.wake()
  }

  readonly stream: Stream.Stream<Ended<E>, StoreError> = Stream.unfoldChunkEffect(0, (from) => this.read(from))

  private wake(): void {
    this.grown?.unsafeOpen()
    this.grown = undefined
  }

  private read(from: number): Effect.Effect<Option.Option<readonly [Chunk.Chunk<Ended<E>>, number]>, StoreError> {
    const { ids, recent } = this
    if (from === ids.length) {
      if (this.isClosed) return Effect.succeedNone
      this.grown ??= Effect.unsafeMakeLatch()
      return Effect.flatMap(this.grown.await, () => this.read(from))
    }
    const oldest = ids.length - recent.size
    if (from >= oldest) {
      const ended = Array.from({ length: ids.length - from }, (_, index) => recent.at(from - oldest + index)!)
      return Effect.succeedSome([Chunk.unsafeFromArray(ended), ids.length])
    }
    const wanted = ids.slice(from, Math.min(oldest, from + page))
    return Effect.map(this.book.find({ ids: wanted }), (found) => {
      const entries = new Map(found.filter(hasEnded).map((entry) => [entry.id, { entry }]))
      return Option.some([Chunk.unsafeFromArray(wanted.flatMap((id) => entries.get(id) ?? [])), from + wanted.length])
    })
  }
}
