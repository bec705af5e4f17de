/** Data frames, as pandas, polars and R save them: one JSON object that holds a whole table. */
import * as Json from "../../text/Json.js"
import * as Columns from "../Columns.js"
import type { Row } from "../Source.js"

type Item = Row["item"]

const zip = (names: ReadonlyArray<string>, cellOf: (name: string, at: number) => unknown): Item => {
  const item: Item = {}
  names.forEach((name, at) => Columns.set(item, name, cellOf(name, at)))
  return item
}

const isNumbered = (value: unknown): value is Item =>
  Json.isObject(value) && Object.keys(value).length > 0 && Object.keys(value).every((key) => /^\d+$/.test(key))

const isCell = (value: unknown): boolean => !Json.isObject(value) && !Array.isArray(value)

/** The rows of `whole`, or nothing if it is an item in its own right. */
export const rowsOf = (whole: Item): ReadonlyArray<Item> | undefined => {
  const names = Object.keys(whole)
  const values = Object.values(whole)
  const { columns, data, schema } = whole
  const hasOnly = (...allowed: ReadonlyArray<string>): boolean => names.every((name) => allowed.includes(name))

  // {"columns": ["q"], "data": [["cats"]]}
  if (Array.isArray(columns) && Array.isArray(data) && hasOnly("columns", "index", "data")) {
    if (data.every((row) => Array.isArray(row) && row.length === columns.length))
      return data.map((row: ReadonlyArray<unknown>) => zip(columns.map(String), (_, at) => row[at]))
  }
  // {"schema": {"fields": []}, "data": [{"q": "cats"}]}
  if (Json.isObject(schema) && Array.isArray(schema.fields) && Array.isArray(data) && hasOnly("schema", "data"))
    return data.every(Json.isObject) ? data : undefined
  // {"q": {"0": "cats"}} and {"q": ["cats"]}. Only row numbers say as much for a single column or row.
  const [first] = values
  const labels = Json.isObject(first) || Array.isArray(first) ? Object.keys(first) : []
  const isLike = (value: unknown): boolean =>
    !isCell(value) &&
    Array.isArray(value) === Array.isArray(first) &&
    Object.keys(value as Item).length === labels.length &&
    labels.every((label) => Object.hasOwn(value as Item, label))
  if (labels.length === 0) return undefined
  // {"0": {"q": "cats"}}
  if (isNumbered(whole) && !isNumbered(first) && values.every(Json.isObject)) return values
  const isTable =
    isNumbered(first) || (names.length > 1 && labels.length > 1 && Object.values(first as Item).every(isCell))
  return isTable && values.every(isLike)
    ? labels.map((label) => zip(names, (name) => (whole[name] as Item)[label]))
    : undefined
}
