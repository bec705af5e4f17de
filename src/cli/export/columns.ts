/** The columns of an exported table, and their names. */
import type { Line } from "../batch/results.js"
import * as Shape from "./Shape.js"

/** What a table shows of an item, as JSON that is short to write and to read. */
export type Row = readonly [key: string, item: unknown, state: string, result: unknown, files: string, error: string]

export const rowOfLine = ({ error, files = [], item, key, result, state }: Line): Row => [
  key,
  item,
  state,
  result,
  // No name of a saved file has a bar in it.
  files.join("|"),
  error ? `${error.step}: ${error.message}` : "",
]

export interface Column {
  readonly name: string
  readonly read: (row: Row) => unknown
}

export interface Shapes {
  readonly item: Shape.Shape
  readonly result: Shape.Shape
}

/** How a format writes a name. */
export type Spell = (name: string) => string

const ours = /^(key|state|files|error|result(\..*)?|)$/is

/** Numbers the names that repeat. Case is ignored, as spreadsheets' tables and SQL ignore it. */
const distinct = (spell: Spell, columns: ReadonlyArray<Column>): ReadonlyArray<Column> => {
  const taken = new Set<string>()
  return columns.map(({ name: wanted, read }) => {
    const first = spell(wanted)
    let name = first
    for (let n = 2; taken.has(name.toLowerCase()); n++) name = `${first} (${n})`
    taken.add(name.toLowerCase())
    return { name, read }
  })
}

export const columnsOf = (shapes: Shapes, spell: Spell): ReadonlyArray<Column> => {
  const spread = (part: keyof Shapes, at: number): ReadonlyArray<Column> =>
    Shape.leavesOf(shapes[part]).map((leaf) => {
      const bare = leaf.path.join(".")
      return {
        name: part === "item" && !ours.test(bare) ? bare : [part, ...leaf.path].join("."),
        read: (row) => Shape.pick(leaf, row[at]),
      }
    })
  return distinct(spell, [
    { name: "key", read: (row) => row[0] },
    ...spread("item", 1),
    { name: "state", read: (row) => row[2] },
    ...spread("result", 3),
    { name: "files", read: (row) => row[4] },
    { name: "error", read: (row) => row[5] },
  ])
}
