/** A row of a table, be it from a CSV file or from a workbook. */
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"

/** A row that is not blank. A workbook's rows have holes. */
export interface Cells {
  readonly cells: ReadonlyArray<string | undefined>
  readonly line: number
  /** Where it ends, if a quoted cell spans lines. */
  readonly lastLine?: number | undefined
  /** Whether a cell was written as `="007"`. */
  readonly isUnwrapped?: boolean | undefined
  readonly isHidden?: boolean | undefined
  /** The columns whose 0 may stand for a formula that was never worked out. */
  readonly zeros?: ReadonlyArray<number> | undefined
  /** The cells that cannot be trusted, by column. They matter only if the job reads them. */
  readonly flaws?: ReadonlyMap<number, () => InputError> | undefined
}

export const isFilled = (cell: string | undefined): cell is string => cell !== undefined && cell.trim() !== ""

export const filled = ({ cells }: Cells): ReadonlyArray<string> => cells.filter(isFilled)

/** For a message. */
export const textOf = (row: Cells): string => filled(row).slice(0, 30).join(" ")

/** Whether there is an empty line between two rows. */
export const isGap = (above: Cells, below: Cells): boolean => below.line > (above.lastLine ?? above.line) + 1

/** As many as a worksheet has. */
export const maxColumns = 16_384

export const tooWide = (file: string, line: number): InputError =>
  new InputError({
    place: { file, line },
    problem: `this row has more than the limit of ${Words.count(maxColumns, "cell")}`,
  })
