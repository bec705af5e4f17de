/** What every reader of items takes and gives. */
import type * as Stream from "effect/Stream"
import type { InputError, Place } from "../text/InputError.js"

/** A column that the job file uses. */
export interface Wanted {
  readonly name: string
  readonly required: boolean
  /** Where the job file uses it. */
  readonly place?: Place | undefined
}

export interface Row {
  readonly item: Record<string, unknown>
  /** Where it starts, from 1. In a workbook, the number of its row. */
  readonly line: number
}

export interface Source {
  /** For messages. */
  readonly name: string
  /** Can be run many times while the scope is open. A flaw further down the file fails the run that reaches it. */
  readonly rows: Stream.Stream<Row, InputError>
  /** Guesses that are worth telling the user, as clauses in lower case. */
  readonly notes: ReadonlyArray<string>
}
