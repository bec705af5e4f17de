/** Spares a resume the reading of its items, when their file is byte for byte the one that the batch was last given. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { hash } from "node:crypto"
import type { StoreError } from "../../services/Database.js"
import type { Book } from "../../services/Ledger.js"
import type { Added } from "../engine/Batch.js"
import type { Job } from "../job/Job.js"
import type { InputError } from "../text/InputError.js"
import type { Input } from "./input.js"

const note = "file"

/** `replace` makes the input the batch's. It is left out only where it would change nothing and say nothing. */
export const unlessSame = <R>(
  { digests, key }: Job,
  book: Book,
  { items, source, whole }: Input,
  replace: Effect.Effect<Added, InputError | StoreError, R>,
): Effect.Effect<Added, InputError | StoreError, R> =>
  Effect.gen(function* () {
    const hasPlainKey = key === undefined || (key.shortcut !== undefined && key.names.every((name) => name === "item"))
    if (source?.stamp === undefined || items !== whole || !hasPlainKey) return yield* replace

    const file = yield* source.stamp
    // Whatever replaces the input, even in part, changes the note of that name.
    const stamp = Effect.map(book.notes.get("input"), (input) =>
      hash("sha256", JSON.stringify([file, digests, Option.getOrNull(input)])),
    )
    const [last, count] = Option.getOrElse(yield* book.notes.get(note), () => "").split(" ")
    if (last === (yield* stamp)) return { items: Number(count), added: 0 }

    const added = yield* replace
    if ((yield* source.findings).warnings.length === 0) yield* book.notes.set(note, `${yield* stamp} ${added.items}`)
    return added
  })
