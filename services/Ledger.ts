import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { StoreError } from "./Database.js"

export type State = "queued" | "submitting" | "waiting" | "done" | "failed" | "cancelled" | "unsure"

export type Counts = { readonly [S in State]: number }

/** An item as it is handed in. `item` is JSON. */
export interface Arrival {
  readonly key: string
  readonly digest: string
  readonly item: string
  /** Items are listed by position, then by age. */
  readonly position: number
  /** How many `follow` steps lie between it and an item of the input. */
  readonly depth: number
}

/** What changes over an item's life. `handle`, `result` and `error` are JSON; times are epoch milliseconds. */
export interface Progress {
  readonly state: State
  readonly submitId: string | null
  readonly handle: string | null
  readonly submittedAt: number | null
  /** When the time towards the deadline began to count. */
  readonly waitingSince: number | null
  readonly endedAt: number | null
  readonly result: string | null
  readonly error: string | null
}

export interface Entry extends Arrival, Progress {
  readonly id: number
  /** Differs after every write. */
  readonly version: number
}

export interface Change {
  /** The entry as it was read. */
  readonly entry: Entry
  readonly set: Partial<Progress>
  /** Further items, committed with the change or not at all. One whose key is known only gives it its `depth`, if it had none. */
  readonly add?: ReadonlyArray<Arrival> | undefined
  /** The item ends, but stays in play until `seat` takes it out, since its job may still be running. */
  readonly keepsPlace?: boolean | undefined
}

/** Those of some entries that have this state and this submit, and no error. */
export interface Alike extends Pick<Progress, "state" | "submitId"> {
  /** Where they are given, an entry must also have that version, and a digest that begins so. */
  readonly among: ReadonlyArray<readonly [id: number, version?: number, digest?: string]>
}

export interface Recorded {
  readonly entry: Entry
  /** How many of the further items were new. */
  readonly added: number
}

export interface Admission {
  /** The most items that may be in play: admitted, or submitted and not ended. */
  readonly jobs: number
  /** The most that may be admitted and still queued. */
  readonly ahead: number
  /** The most to admit in this call. */
  readonly most: number
}

/**
 * The record of one batch. A write succeeds once it would survive a power cut. If it is interrupted, it may still be
 * committed.
 */
export interface Book {
  /** Adds items as queued, and gives the number that were new. Known keys are left alone. */
  readonly add: (arrivals: ReadonlyArray<Arrival>) => Effect.Effect<number, StoreError>
  /**
   * Moves known items to the given positions. One whose digest differs gets the new content and is queued afresh,
   * unless it has been written since `version` was read.
   */
  readonly revise: (revisions: ReadonlyArray<Arrival & { readonly version: number }>) => Effect.Effect<void, StoreError>
  /** Removes the items between two positions, both excluded, that no submit was ever tried for and no result led to. */
  readonly prune: (after: number, before: number) => Effect.Effect<void, StoreError>
  readonly get: (key: string) => Effect.Effect<Option.Option<Entry>, StoreError>
  /** The entries with these keys, or these ids, in any order. */
  readonly find: (
    by: { readonly keys: ReadonlyArray<string> } | { readonly ids: ReadonlyArray<number> },
  ) => Effect.Effect<ReadonlyArray<Entry>, StoreError>
  /** Applies a change, unless the entry has been written since it was read. Concurrent changes share a commit. */
  readonly record: (change: Change) => Effect.Effect<Option.Option<Recorded>, StoreError>
  /**
   * Does what `record` does for many entries in one commit, and gives each as it is now, if it was written. It is used
   * only on a book that admits nothing: the rows of packs.
   */
  readonly recordAll?:
    | ((
        changes: ReadonlyArray<Pick<Change, "entry" | "set">>,
      ) => Effect.Effect<ReadonlyArray<Entry | undefined>, StoreError>)
    | undefined
  /** Reads and writes the rows of packs without fetching them. Without this, they are fetched. */
  readonly alike?:
    | {
        readonly count: (which: Alike) => Effect.Effect<number, StoreError>
        /** Makes one change to all of them in one commit, and gives their ids. */
        readonly record: (
          which: Alike,
          set: Partial<Progress> & { readonly state: "submitting" | "waiting" },
        ) => Effect.Effect<ReadonlyArray<number>, StoreError>
      }
    | undefined
  /** Takes the next queued items into play, as far as the limits allow, and gives their keys. They hold across processes. */
  readonly admit: (limits: Admission) => Effect.Effect<ReadonlyArray<string>, StoreError>
  /**
   * Gives a queued item a place if fewer than `jobs` others are in play, and tells whether it has one. If not, it is set
   * aside: it takes up no place, `admit` passes over it, and `inPlay` lists it. An item that has ended leaves play.
   */
  readonly seat?: ((key: string, jobs: number) => Effect.Effect<boolean, StoreError>) | undefined
  /** The keys of the items in play. After a crash, this is the work to take up again. */
  readonly inPlay: Stream.Stream<string, StoreError>
  /** All entries, or those in one state, in order. They are read in pages. */
  readonly entries: (state?: State) => Stream.Stream<Entry, StoreError>
  /** The ids of the items that ended at `time` or later. */
  readonly endedSince: (time: number) => Effect.Effect<ReadonlyArray<number>, StoreError>
  readonly counts: Effect.Effect<Counts, StoreError>
  readonly notes: Notes
}

/** Small named texts, as durable as the entries. */
export interface Notes {
  readonly get: (name: string) => Effect.Effect<Option.Option<string>, StoreError>
  readonly set: (name: string, value: string) => Effect.Effect<void, StoreError>
  /** Sets a note unless it exists, and gives the value that stands. */
  readonly claim: (name: string, value: string) => Effect.Effect<string, StoreError>
  /**
   * Replaces a note if it has the value `before`, and tells whether it did. Without this, workers that share a batch
   * cannot keep to cost limits together.
   */
  readonly swap?: ((name: string, before: string, value: string) => Effect.Effect<boolean, StoreError>) | undefined
  /** The values of the notes whose names begin with `prefix`. */
  readonly list: (prefix: string) => Effect.Effect<ReadonlyArray<string>, StoreError>
}

/** The durable record of every item, by batch. */
export class Ledger extends Context.Tag("bide/Ledger")<
  Ledger,
  {
    /** Whether other processes work on its batches at the same time. */
    readonly shared: boolean
    /** The record of a batch. Opening writes nothing: a batch exists once it has items. */
    readonly open: (batch: string) => Effect.Effect<Book, StoreError, Scope.Scope>
    /** The names of the batches that have items. */
    readonly batches: Effect.Effect<ReadonlyArray<string>, StoreError>
    /** Whether what this fiber writes is part of a transaction, and so may yet be undone. Default: it never is. */
    readonly inTransaction?: Effect.Effect<boolean, StoreError> | undefined
  }
>() {}
