/** The columns of an exported table, and their names. */
import type { Line } from "../batch/results.js"
import * as Shape from "./Shape.js"

export interface Column {
  readonly name: string
  readonly read: (line: Line) => unknown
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
  const spread = (part: keyof Shapes): ReadonlyArray<Column> =>
    Shape.leavesOf(shapes[part]).map((leaf) => {
      const bare = leaf.path.join(".")
      return {
        name: part === "item" && !ours.test(bare) ? bare : [part, ...leaf.path].join("."),
        read: (line) => Shape.pick(leaf, line[part]),
      }
    })
  return distinct(spell, [
    { name: "key", read: ({ key }) => key },
    ...spread("item"),
    { name: "state", read: ({ state }) => state },
    ...spread("result"),
    // No name of a saved file has a bar in it.
    { name: "files", read: ({ files }) => files?.join("|") },
    { name: "error", read: ({ error }) => error && `${error.step}: ${error.message}` },
  ])
}
