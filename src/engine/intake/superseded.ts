/** Notes of the jobs whose items were changed and queued afresh. They are owed a cancel. */
import * as Effect from "effect/Effect"
import type { StoreError } from "../../../services/Database.js"
import type { Entry, Notes } from "../../../services/Ledger.js"

export type Superseded = Pick<Entry, "key" | "item" | "digest" | "handle" | "submitId">

const prefix = "superseded:"
const nameOf = ({ digest, key, submitId }: Superseded): string => `${prefix}${submitId ?? digest + key}`

export const add = (
  notes: Notes,
  { digest, handle, item, key, submitId }: Superseded,
): Effect.Effect<void, StoreError> =>
  notes.set(nameOf({ digest, handle, item, key, submitId }), JSON.stringify({ digest, handle, item, key, submitId }))

export const remove = (notes: Notes, job: Superseded): Effect.Effect<void, StoreError> => notes.set(nameOf(job), "")

export const list = (notes: Notes): Effect.Effect<ReadonlyArray<Superseded>, StoreError> =>
  Effect.map(notes.list(prefix), (texts) =>
    texts.filter((text) => text !== "").map((text) => JSON.parse(text) as Superseded),
  )
