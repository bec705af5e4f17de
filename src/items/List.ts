/** Items from a plain list: one value a line. */
import * as Effect from "effect/Effect"
import type { InputError } from "../text/InputError.js"
import * as Columns from "./Columns.js"
import * as Scanner from "./Scanner.js"
import type { Row, Source, Wanted } from "./Source.js"
import type { Text } from "./Text.js"

export const isValue = ({ name }: Wanted): boolean => Columns.fold(name) === "value"

export const read = ({ all, name }: Text, wanted: ReadonlyArray<Wanted>): Effect.Effect<Source, InputError> => {
  const other = wanted.find((column) => column.required && !isValue(column))
  if (other) {
    const advice = `${name} is read as a list, whose lines are item.value. If it has a header, pass --format csv.`
    return Columns.missing(name, other, advice)
  }
  const spellings = wanted.filter(isValue).map((column) => column.name)
  if (spellings.length === 0) spellings.push("value")
  const rows = Scanner.run<Row>(all, (emit) =>
    Scanner.lines(name, (text, line) => {
      const value = text.trim()
      if (value === "") return
      const item: Row["item"] = {}
      for (const spelling of spellings) item[spelling] = value
      emit({ item, line })
    }),
  )
  return Effect.succeed({ name, rows, notes: [] })
}
