import type * as Batch from "../engine/Batch.js"
import type { Place } from "../text/InputError.js"

/** A job file, read and checked. */
export interface Outline {
  readonly path: string
  /** Its batch's name, unless another is given. */
  readonly name: string
  /** What its `limits`, `retry` and `poll` say. */
  readonly options: Batch.Options
  /** The columns that it reads from its items. */
  readonly columns: ReadonlyArray<{ readonly name: string; readonly required: boolean; readonly place: Place }>
}
