import * as Data from "effect/Data"

/** A place in a file. Lines and columns count from 1. */
export interface Place {
  readonly file: string
  readonly line?: number | undefined
  readonly column?: number | undefined
  /** The text of that line, to be quoted. */
  readonly source?: string | undefined
  /** How many characters to underline, from `column`. */
  readonly length?: number | undefined
}

const width = 110

const quote = ({ column, length = 1, line, source }: Place): ReadonlyArray<string> => {
  if (source === undefined || line === undefined) return []
  const from = column !== undefined && column > width - 20 ? column - 40 : 0
  const shown = `${from > 0 ? "…" : ""}${source.slice(from, from + width)}${source.length > from + width ? "…" : ""}`
  const quoted = ` ${line} | ${shown}`
  if (column === undefined) return [quoted]
  const indent = column - 1 - from + (from > 0 ? 1 : 0)
  const carets = "^".repeat(Math.max(1, Math.min(length, shown.length - indent)))
  return [quoted, ` ${" ".repeat(String(line).length)} | ${" ".repeat(indent)}${carets}`]
}

/** Something wrong with what the user gave: a flag, a job file or an items file. It says where, what and what to do. */
export class InputError extends Data.TaggedError("InputError")<{
  readonly place?: Place | undefined
  /** What is wrong, as a clause in lower case. */
  readonly problem: string
  /** What to do about it, in sentences. */
  readonly advice?: string | undefined
}> {
  override get message(): string {
    const { advice, place, problem } = this
    const where = place && [place.file, place.line, place.column].filter((part) => part !== undefined).join(":")
    return [
      where ? `${where}: ${problem}` : problem,
      ...(place ? quote(place) : []),
      ...(advice ? [advice.trim()] : []),
    ].join("\n")
  }
}
