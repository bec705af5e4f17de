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

/** What the ledger notes of an item besides its state: why it ended, and what its next step must know. */
export interface Remark {
  readonly step?: string | undefined
  readonly message?: string | undefined
  /** Its submit left without anything that makes a repeat harmless. */
  readonly repeatable?: false | undefined
  /** The operation's `revisions.submit` at that time, and what its `find.remember` gave. */
  readonly revision?: string | undefined
  readonly remembered?: unknown
  /** When its submit was found to be lost. */
  readonly doubtedAt?: number | undefined
  /** The server has said that the job is there, and this is what could be kept of its reply. */
  readonly exists?: boolean | undefined
  readonly clue?: unknown
  /** How many of its submits were lost through no outage or stop. */
  readonly tries?: number | undefined
  /** Its next submit carries the id of the last. */
  readonly keepsId?: boolean | undefined
  /** Its job was cancelled, and is kept for the lines that it had finished. */
  readonly cutShort?: boolean | undefined
  /** For a row, the id that its pack's submit carried. Its own column holds the pack's key. */
  readonly submitId?: string | undefined
  /** The user has ordered a new submit, unless its job turns up. */
  readonly ordered?: boolean | undefined
}

export interface SavedError extends Remark {
  /** What is at the server: nothing, a job, a job that could not be found, or perhaps a job that we never heard of. */
  readonly job: "none" | "left" | "missing" | "unknown"
}

export interface Common<Item> {
  readonly key: string
  readonly item: Item
  /** The handle of its latest job, until the item is done. */
  readonly handle?: unknown
  /** The id that its submit carried, if the item is unsure. */
  readonly submitId?: string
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
  if (state === "unsure" && entry.submitId !== null) common.submitId = savedError(entry)?.submitId ?? entry.submitId
  if (entry.handle !== null && state !== "done") common.handle = codecs.handle.read(entry.handle)
  if (entry.submittedAt !== null) common.submittedAt = entry.submittedAt
  if (entry.endedAt !== null) common.endedAt = entry.endedAt
  switch (state) {
    case "done":
      return Object.assign(common, { state, result: codecs.result.read(entry.result!) })
    case "failed":
    case "cancelled":
    case "unsure": {
      const { message = "", step = "submit" } = savedError(entry)!
      return Object.assign(common, { state, error: cause === undefined ? { step, message } : { step, message, cause } })
    }
    default:
      return Object.assign(common, { state })
  }
}
