import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Book, State } from "../../../services/Ledger.js"
import * as To from "./transitions.js"

/** Takes up again the items in the given states, up to `most` of them. */
export const retry = (book: Book, states: ReadonlyArray<State>, most: number): Effect.Effect<void, StoreError> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    Stream.fromIterable(states).pipe(
      Stream.flatMap(book.entries),
      Stream.take(Math.min(most, Number.MAX_SAFE_INTEGER)),
      Stream.runForEachChunk((entries) =>
        Effect.forEach(entries, (entry) => book.record({ entry, set: To.retried(entry, now) }), {
          concurrency: "unbounded",
          discard: true,
        }),
      ),
    ),
  )
