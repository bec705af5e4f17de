import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Book, State } from "../../../services/Ledger.js"
import * as To from "./transitions.js"

/** Takes up again the items in the given states. */
export const retry = (book: Book, states: ReadonlyArray<State>): Effect.Effect<void, StoreError> =>
  Effect.flatMap(Clock.currentTimeMillis, (now) =>
    Stream.fromIterable(states).pipe(
      Stream.flatMap(book.entries),
      Stream.runForEachChunk((entries) =>
        Effect.forEach(entries, (entry) => book.record({ entry, set: To.retried(entry, now) }), {
          concurrency: "unbounded",
          discard: true,
        }),
      ),
    ),
  )
