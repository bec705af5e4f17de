/** What `bide report` hands to its page. Both sides import it, so it imports nothing. */

/** In the order that the page lists them. */
export const states = ["done", "failed", "unsure", "cancelled", "waiting", "submitting", "queued"] as const

export type State = (typeof states)[number]

/** JSON as text, which keeps the digits of long integers. One that was too long is its start and its whole length. */
export type Value = string | readonly [start: string, length: number]

/** An item. It is a tuple because names would be most of a large report. */
export type Row = readonly [
  key: string,
  state: State,
  item: Value,
  /** The result of an item that is done, and otherwise what is known of its job. */
  answer: Value | null,
  files: ReadonlyArray<string>,
  submittedAt: number | null,
  endedAt: number | null,
  /** `cause` is an index into `Summary.causes`. */
  error?: readonly [cause: number, message: Value],
]

export interface Cause {
  readonly state: State
  readonly step: string
  readonly message: string
  readonly count: number
}

export interface Traffic {
  readonly requests: number
  readonly retries: number
  readonly refusals: number
}

export interface Summary {
  readonly name: string
  readonly writtenAt: number
  /** What the batch is waiting for, in sentences. */
  readonly standing: ReadonlyArray<string>
  /** Its packs and its cost, in sentences. */
  readonly accounts: ReadonlyArray<string>
  readonly causes: ReadonlyArray<Cause>
  readonly requests: Readonly<Record<string, Traffic>>
}
