import { createHash } from "node:crypto"

export interface RowIds {
  readonly at: (index: number) => string
  /** Nothing, for an id that is not of this submit. */
  readonly indexOf: (id: string) => number | undefined
}

/** A row's id is its place in its pack, after a mark of the submit. So a line of another job answers no row. */
export const rowIds = (submitId: string): RowIds => {
  const mark = `r${createHash("sha256").update(submitId).digest("hex").slice(0, 12)}-`
  const at = (index: number): string => mark + String(index).padStart(6, "0")
  return {
    at,
    indexOf: (id) => {
      const index = Number(id.slice(mark.length))
      return Number.isInteger(index) && index >= 0 && at(index) === id ? index : undefined
    },
  }
}
