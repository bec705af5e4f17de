import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { StoreError } from "./Database.js"

/** A file that is put together from pages. Closing its scope before `publish` leaves nothing behind. */
export interface Pages {
  /** Where to download each page. */
  readonly page: string
  /** Whether that has been unpacked into a folder. */
  readonly isFolder: Effect.Effect<boolean, StoreError>
  readonly isGzip: Effect.Effect<boolean, StoreError>
  /** The page that was downloaded last, or nothing if it is larger than `most` bytes. */
  readonly read: (most: number) => Effect.Effect<string | undefined, StoreError>
  /** Adds that page. With `lines`, it starts on a line of its own. */
  readonly append: (options: {
    readonly lines: boolean
    readonly dropHeader: boolean
  }) => Effect.Effect<void, StoreError>
  /** Gives the file its name, whole and synced. */
  readonly publish: Effect.Effect<void, StoreError>
}

export interface Content {
  readonly size: number
  /** Can be run many times. */
  readonly bytes: Stream.Stream<Uint8Array, StoreError>
}

/** Keeps what is too large for memory while its scope is open. Not even a killed process leaves it behind. */
export interface Spool {
  readonly add: <E>(bytes: Stream.Stream<Uint8Array, E>) => Effect.Effect<Content, E | StoreError>
  /** Moves a file into it, or the files below a folder. */
  readonly take: (path: string) => Effect.Effect<ReadonlyArray<Content>, StoreError>
}

/** Where a job file's downloads go. Names are relative, with `/` between folders. */
export class Folder extends Context.Tag("bide/Folder")<
  Folder,
  {
    /** Whether the name is `owner`'s. The first to ask has it for good, in every letter case. */
    readonly claim: (name: string, owner: string) => Effect.Effect<boolean, StoreError>
    readonly pathOf: (name: string) => string
    /** For unfinished files, on the same file system. */
    readonly scratch: string
    /** Notes that a job's file is whole. */
    readonly finish: (name: string, submitId: string) => Effect.Effect<void, StoreError>
    /** Whether that was noted, and the file is still there. */
    readonly isFinished: (name: string, submitId: string) => Effect.Effect<boolean, StoreError>
    /** The name itself if it is a file's, and otherwise those of the files below it. */
    readonly list: (name: string) => Effect.Effect<ReadonlyArray<string>, StoreError>
    /** Saves a file, whole and synced. Gives the reason if it cannot be unpacked. */
    readonly write: (name: string, bytes: Uint8Array, unpack: boolean) => Effect.Effect<string | undefined, StoreError>
    readonly pages: (name: string) => Effect.Effect<Pages, StoreError, Scope.Scope>
    readonly spool: Effect.Effect<Spool, StoreError, Scope.Scope>
  }
>() {}
