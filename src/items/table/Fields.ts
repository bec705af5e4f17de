/** Names the columns under a header, and makes an item of a row. */
import { InputError } from "../../text/InputError.js"
import * as Columns from "../Columns.js"
import type { Options, Row } from "../Source.js"
import { type Cells, isFilled } from "./Cells.js"
import type { Header } from "./Header.js"

export interface Fields {
  readonly names: ReadonlyArray<string>
  readonly notes: ReadonlyArray<string>
  /** Whether the job reads a column. */
  readonly reads: (column: number) => boolean
  /** Whether it cannot do without. A job that names no column is taken to need them all. */
  readonly needs: (column: number) => boolean
  readonly itemOf: (row: Cells) => Row["item"]
}

const isRowNumber = (cell = ""): boolean => /^(0|[1-9]\d*)$/.test(cell)

/** `bide export` writes an item's `state` as `item.state`, beside its own. A job that is given the export means the former. */
const unexported = (names: ReadonlyArray<string>): ReadonlyArray<string> => {
  if (names[0] !== "key" || !["state", "files", "error"].every((name) => names.includes(name))) return names
  const own = names.flatMap((name) => /^item\.(key|state|files|error|result)$/i.exec(name)?.[1] ?? [])
  return names.map((name) =>
    own.includes(name.slice(5)) && name.startsWith("item.")
      ? name.slice(5)
      : own.map(Columns.fold).includes(name)
        ? `bide.${name}`
        : name,
  )
}

/** Throws an `InputError` if a column of the job's is missing or unclear. `hint` is further advice for the former. */
export const of = (file: string, header: Header, options: Options, hint = ""): Fields => {
  const { legacy, wanted = [] } = options
  const written = Array.from(header.row.cells, (cell) => Columns.tidy(cell ?? ""))
  const names = legacy ? written : unexported(written)
  const notes: Array<string> = []

  const spellings = new Map<number, Set<string>>()
  const needed = new Set<number>()
  const isAliased = options.header === false
  const first = names.findIndex(isFilled)
  const spell = (index: number, name: string): unknown =>
    spellings.set(index, (spellings.get(index) ?? new Set(isAliased ? [names[index]!] : [])).add(name))
  for (const column of wanted) {
    const [index, other] = isAliased && Columns.isValue(column) ? [first] : Columns.matches(column.name, names)
    if (other !== undefined) {
      throw new InputError({
        place: { file, line: header.row.line },
        problem: `columns ${index! + 1} and ${other + 1} are both named "${column.name}"`,
        advice: "The job file uses that name. Rename one of them.",
      })
    }
    if (index !== undefined) {
      spell(index, column.name)
      if (column.required) needed.add(index)
    } else if (column.required) {
      const all = names.filter(isFilled)
      const are = all.length === 1 ? `The only column of ${file} is` : `The columns of ${file} are`
      throw Columns.missing(file, column, `${are} ${Columns.listed(all)}.${Columns.suggest(column.name, all)} ${hint}`)
    }
  }
  const read = new Set(spellings.keys())
  if (isAliased) spell(first, "value")

  const taken = new Set(names)
  const uses = new Map<string, number>()
  const distinct = (name: string): string => {
    const isSecond = uses.get(name) === 1
    let count = (uses.get(name) ?? 0) + 1
    while (count > 1 && taken.has(`${name}_${count}`)) count++
    uses.set(name, count)
    if (count === 1) return name
    if (isSecond) notes.push(`read a second column named "${Columns.shown(name)}" as "${Columns.shown(name)}_${count}"`)
    return `${name}_${count}`
  }
  const fields = names.flatMap((name, index) =>
    name === "" ? [] : [...(spellings.get(index) ?? [distinct(name)])].map((field) => [field, index] as const),
  )

  // Data frames save their index like this. It changes when rows are sorted, and would change the keys.
  const isIndexed =
    names[0] === "" && header.below.length > 0 && header.below.every(({ cells }) => isRowNumber(cells[0]))
  if (isIndexed) notes.push("left out the first column, which has no name and holds row numbers")
  const hasGaps = names.includes("")
  const readsAll = options.readsAll ?? wanted.length === 0

  return {
    names: fields.map(([name]) => name),
    notes,
    reads: (column) => readsAll || read.has(column),
    needs: (column) => needed.has(column) || (readsAll && isFilled(names[column])),
    itemOf: ({ cells }) => {
      const item: Row["item"] = {}
      for (const [field, index] of fields) Columns.set(item, field, cells[index] ?? "")
      if (hasGaps || cells.length > names.length) {
        cells.forEach((cell, index) => {
          if (names[index] || !isFilled(cell) || (isIndexed && index === 0 && isRowNumber(cell))) return
          let field = `column_${index + 1}`
          while (field in item) field += "_"
          item[field] = cell
        })
      }
      return item
    },
  }
}
