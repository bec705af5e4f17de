/** Which fields a series of JSON values has, so that each can be a column. Its size is bounded whatever the values are. */
import * as Json from "../../text/Json.js"

export type Path = ReadonlyArray<string>

export interface Shape {
  /** Whether a value here needs a cell of its own, not being an object with fields. */
  hasCell: boolean
  /** In the order first seen. Without them the value is kept whole, as JSON. */
  fields: Map<string, Shape> | undefined
  /** How many fields lie below, at any depth. */
  size: number
}

/** Past this many, the names are data (ids, words, dates) rather than fields. Excel has room for 16,384 columns. */
const mostFields = 2000

export const make = (): Shape => ({ hasCell: false, fields: new Map(), size: 0 })

const keepWhole = (shape: Shape): void => void Object.assign(shape, { hasCell: true, fields: undefined, size: 0 })

/** Gives up the fields of the object that has most of them. */
const shrink = (shape: Shape): void => {
  const crowded = [...shape.fields!.values()].find(({ size }) => size > shape.size / 2)
  if (crowded === undefined) return keepWhole(shape)
  shape.size -= crowded.size
  shrink(crowded)
  shape.size += crowded.size
}

const grow = (shape: Shape, value: unknown): void => {
  if (shape.fields === undefined || value === null || value === undefined) return
  if (!Json.isObject(value)) return void (shape.hasCell = true)
  for (const name of Object.keys(value)) {
    let field = shape.fields.get(name)
    if (field === undefined) shape.fields.set(name, (field = make()))
    else shape.size -= field.size + 1
    grow(field, value[name])
    shape.size += field.size + 1
  }
}

export const add = (shape: Shape, value: unknown): void => {
  grow(shape, value)
  while (shape.size > mostFields) shrink(shape)
}

export interface Leaf {
  readonly path: Path
  /** Whether objects here are spread over further columns, and so leave this one empty. */
  readonly isSpread: boolean
}

/** A field that was only ever null still gets its column. */
export const leavesOf = ({ fields, hasCell, size }: Shape, path: Path = []): ReadonlyArray<Leaf> => [
  ...(hasCell || (size === 0 && path.length > 0) ? [{ path, isSpread: size > 0 }] : []),
  ...[...(fields ?? [])].flatMap(([name, field]) => leavesOf(field, [...path, name])),
]

export const pick = ({ isSpread, path }: Leaf, whole: unknown): unknown => {
  let value = whole
  for (const name of path) value = Json.isObject(value) && Object.hasOwn(value, name) ? value[name] : undefined
  return isSpread && Json.isObject(value) ? undefined : value
}
