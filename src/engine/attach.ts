/** Gives an item a job that the user has found at the service. */
import { IllegalArgumentException } from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { StoreError } from "../../services/Database.js"
import { type Book, type Entry, Ledger } from "../../services/Ledger.js"
import * as Codec from "./Codec.js"
import { quoted } from "./intake/identify.js"
import { after, allows, Event } from "./Lifecycle.js"
import type { Operation } from "./Operation.js"
import * as Packs from "./packs/Packs.js"
import { defaultName } from "./Settings.js"

/** The entry of a key that the user has named. */
export const named = (book: Book, key: string): Effect.Effect<Entry, IllegalArgumentException | StoreError> =>
  Effect.flatMap(book.get(key), (found) =>
    Option.isSome(found)
      ? Effect.succeed(found.value)
      : Effect.fail(new IllegalArgumentException(`the batch has no item with the key ${quoted(key)}`)),
  )

/**
 * Gives an unsure, failed or cancelled item the handle of its job, which the next run polls. It sends nothing. A done
 * item keeps its result, and `refetch` uses the handle. For a row, the job is given to its whole pack.
 */
export const attach = <Item, Result, E, R>(
  operation: Operation<Item, Result, E, R>,
  key: string,
  handle: unknown,
  options: { readonly name?: string | undefined } = {},
): Effect.Effect<void, IllegalArgumentException | StoreError, Ledger> =>
  Effect.gen(function* () {
    const { definition } = operation
    const { name = defaultName } = options
    const items = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(name))
    const codecs = Codec.of(definition)
    yield* Packs.adopt(items, definition.packing !== undefined)
    const packs = yield* Packs.open(definition, name, codecs.item, items)
    const book = packs?.book ?? items
    const event = yield* Effect.try({
      try: () => Event.Attached({ handle: codecs.handle.write(handle) }),
      catch: (error) =>
        new IllegalArgumentException(`the handle does not fit the operation: ${(error as Error).message}`),
    })
    while (true) {
      const item = yield* named(items, key)
      const isPacked = packs !== undefined && item.state !== "queued"
      if (isPacked && item.submitId === null)
        return yield* Effect.fail(new IllegalArgumentException(`the item ${quoted(key)} has been in no pack`))
      const entry = isPacked ? yield* named(book, item.submitId!) : item
      if (!allows(entry, "Attached")) {
        const why = entry.state === "waiting" ? "has a job that is being polled" : "is queued, and has no job"
        return yield* Effect.fail(
          new IllegalArgumentException(
            `the item ${quoted(key)} ${why}. Only an unsure or failed item can be given one`,
          ),
        )
      }
      if (Option.isSome(yield* book.record({ entry, set: after(entry, event, yield* Clock.currentTimeMillis) }))) return
    }
  }).pipe(Effect.scoped)
