/** Items from a plain list: one value a line. */
import * as Effect from "effect/Effect"
import type { InputError } from "../text/InputError.js"
import * as Columns from "./Columns.js"
import * as Remarks from "./Remarks.js"
import * as Scanner from "./Scanner.js"
import type { Options, Row, Source } from "./Source.js"
import { isUsualName } from "./table/Look.js"
import * as Wording from "./table/wording.js"
import type { Text } from "./Text.js"

const mayBeRemark = Remarks.doubted("may be a rule, a note or a footer")
const mayBeHeader = Remarks.doubted("may be a header")

/** Every line is an item: nothing in a list shows for sure that one is not. */
export const read = ({ all, name }: Text, { allRows, wanted = [] }: Options): Effect.Effect<Source, InputError> => {
  const other = wanted.find((column) => column.required && !Columns.isValue(column))
  if (other) {
    const advice = `${name} is read as a list, whose lines are item.value. If it has a header, pass --format csv.`
    return Columns.missing(name, other, advice)
  }
  const spellings = wanted.filter(Columns.isValue).map((column) => column.name)
  if (spellings.length === 0) spellings.push("value")
  const found = Remarks.gather((remark) =>
    Scanner.run<Row>(all, (emit) =>
      Scanner.lines(name, (text, line) => {
        const value = text.trim()
        if (value === "") return
        if (!allRows && line === 1 && isUsualName(value)) remark(mayBeHeader, line, value)
        else if (!allRows && (Wording.isRule([value]) || Wording.isRemark(value) || Wording.isRowCount(value)))
          remark(mayBeRemark, line, value)
        const item: Row["item"] = {}
        for (const spelling of spellings) item[spelling] = value
        emit({ item, line })
      }),
    ),
  )
  return Effect.succeed({ ...found, name, layout: { format: "list" }, notes: [] })
}
