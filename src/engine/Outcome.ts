/** Where an item stands, as users see it. */
import type { Entry } from "../../services/Ledger.js"
import type { Codecs } from "./Codec.js"

export interface ItemError<E = never> {
  /** `prepare`, `submit`, `poll`, `download` or `cancel`, unless the operation names another. */
  readonly step: string
  readonly message: string
  /** The error itself. It is not saved, so only an outcome that is read soon after its end has it. */
  readonly cause?: E
}

/** An item's error as the ledger keeps it. */
export interface SavedError {
  readonly step: string
  readonly message: string
  /** What is at the server: nothing, a job, a job that could not be found, or perhaps a job that we never heard of. */
  readonly job: "none" | "left" | "missing" | "unknown"
}

export interface Common<Item> {
  readonly key: string
  readonly item: Item
  /** The job's handle, until the item is done. */
  readonly handle?: unknown
  /** Epoch milliseconds. */
  readonly submittedAt?: number
  readonly endedAt?: number
}

export type Outcome<Item, Result, E = never> = Common<Item> &
  (
    | { readonly state: "queued" | "submitting" | "waiting" }
    | { readonly state: "done"; readonly result: Result }
    | { readonly state: "failed" | "cancelled" | "unsure"; readonly error: ItemError<E> }
  )

export const savedError = (entry: Entry): SavedError | undefined =>
  entry.error === null ? undefined : (JSON.parse(entry.error) as SavedError)

export const hasEnded = ({ state }: Pick<Entry, "state">): boolean =>
  state !== "queued" && state !== "submitting" && state !== "waiting"

export const fromEntry = <Item, Result, E>(
  codecs: Codecs<Item, Result>,
  entry: Entry,
  cause?: E,
): Outcome<Item, Result, E> => {
  const { key, state } = entry
  const common: { -readonly [K in keyof Common<Item>]: Common<Item>[K] } = { key, item: codecs.item.read(entry.item) }
  if (entry.handle !== null) common.handle = codecs.handle.read(entry.handle)
  if (entry.submittedAt !== null) common.submittedAt = entry.submittedAt
  if (entry.endedAt !== null) common.endedAt = entry.endedAt
  switch (state) {
    case "done":
      return Object.assign(common, { state, result: codecs.result.read(entry.result!) })
    case "failed":
    case "cancelled":
    case "unsure": {
      const { message, step } = savedError(entry)!
      return Object.assign(common, { state, error: cause === undefined ? { step, message } : { step, message, cause } })
    }
    default:
      return Object.assign(common, { state })
  }
}
