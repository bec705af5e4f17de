/** What every reader of items takes and gives. */
import type * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { InputError, Place } from "../text/InputError.js"

/** A column that the job file uses. */
export interface Wanted {
  readonly name: string
  readonly required: boolean
  /** Where the job file uses it. */
  readonly place?: Place | undefined
}

/** How to read a file. Whatever is left out is detected. */
export interface Options {
  readonly format?: "csv" | "tsv" | "jsonl" | "json" | "list" | "xlsx" | undefined
  readonly encoding?: string | undefined
  /** One character, or a name such as "tab". */
  readonly delimiter?: string | undefined
  readonly quote?: "double" | "single" | "none" | undefined
  /** A sheet's name, or its number from 1. */
  readonly sheet?: string | undefined
  /** The line of a table's header, or `false` if it has none. */
  readonly header?: number | false | undefined
  /** Takes every row under the header for an item, be it a rule, a total or a footer. */
  readonly allRows?: boolean | undefined
  /** The columns that the job uses. They help to find the header, and items get their spelling. */
  readonly wanted?: ReadonlyArray<Wanted> | undefined
  /** Whether the job uses the other columns too, so that a flaw in one matters. Default: only if none is wanted. */
  readonly readsAll?: boolean | undefined
  /** What the paths of a folder's files are relative to. Default: the current folder. */
  readonly relativeTo?: string | undefined
  /** @internal Reads as version 0.1 does, to find its items in a ledger. */
  readonly legacy?: boolean | undefined
}

export interface Row {
  readonly item: Record<string, unknown>
  /** Where it starts, from 1. In a workbook, the number of its row, and in a folder, of its file. */
  readonly line: number
}

/** What a file was taken to be. */
export interface Layout {
  readonly format: NonNullable<Options["format"]> | "folder"
  readonly delimiter?: string | undefined
  readonly sheet?: string | undefined
  /** The header's line, or `false` for a table without one. */
  readonly header?: number | false | undefined
  readonly columns?: ReadonlyArray<string> | undefined
}

/** What only reading all rows can tell. */
export interface Findings {
  /** Rows that were left out or are in doubt, as clauses in lower case. */
  readonly warnings: ReadonlyArray<string>
  /** Everything that is not an item, such as `line 5 (a total)`. */
  readonly leftOut: ReadonlyArray<string>
}

export interface Source {
  /** For messages. */
  readonly name: string
  readonly layout: Layout
  /** Can be run many times while the scope is open. A flaw further down the file fails the run that reaches it. */
  readonly rows: Stream.Stream<Row, InputError>
  /** Guesses that are worth telling the user, as clauses in lower case. */
  readonly notes: ReadonlyArray<string>
  /** Those of the latest run of `rows` that reached the end. */
  readonly findings: Effect.Effect<Findings>
  /** @internal A digest of the file's bytes and of the options. */
  readonly stamp?: Effect.Effect<string, InputError>
  /** @internal The rows as version 0.1 reads them. */
  readonly legacyRows?: Stream.Stream<Row, InputError>
}
