/** Values to the JSON text that the ledger keeps, and back. Both directions throw on a value that does not fit. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as Json from "../text/Json.js"
import { lossIn } from "./losses.js"
import type { Erased, SchemaOf } from "./Operation.js"

export interface Codec<A> {
  /** The value as plain JSON data. */
  readonly plain: (value: A) => unknown
  readonly write: (value: A) => string
  readonly read: (text: string) => A
  /** A warning, for the first value written that does not come back as it is. */
  readonly warning?: ((value: A) => Effect.Effect<void> | undefined) | undefined
}

/** `@effect/schema` builds the same syntax trees under another type id, so its schemas only need wrapping again. */
export const toSchema = <A>(schema: SchemaOf<A>): Schema.Schema<A, unknown> => Schema.make(schema.ast as AST.AST)

const warner = (field: string): Codec<unknown>["warning"] => {
  let hasWarned = false
  return (value) => {
    const loss = hasWarned ? undefined : lossIn(value)
    if (loss === undefined) return undefined
    hasWarned = true
    return Effect.logWarning(
      `${field}${loss}, which is saved as JSON and does not come back the same. Give the operation a schema in its field "${field}".`,
    )
  }
}

/** `field` is the operation's field for the schema. */
export const make = <A>(schema: SchemaOf<A> | undefined, field = "item"): Codec<A> => {
  if (schema === undefined || AST.isAnyKeyword(schema.ast as AST.AST))
    return {
      plain: (value) => value,
      write: Json.stringify,
      read: (text) => Json.parseExactly(text) as A,
      warning: schema ? undefined : warner(field),
    }
  const plain = Schema.encodeSync(toSchema(schema))
  const decode = Schema.decodeUnknownSync(toSchema(schema))
  return { plain, write: (value) => Json.stringify(plain(value)), read: (text) => decode(Json.parse(text)) }
}

export interface Codecs<Item, Result> {
  readonly item: Codec<Item>
  readonly handle: Codec<unknown>
  readonly result: Codec<Result>
}

export const of = <Item, Result, E, R>(definition?: Erased<Item, Result, E, R>): Codecs<Item, Result> => ({
  item: make(definition?.item),
  handle: make(definition?.handle, "handle"),
  result: make(definition?.result, "result"),
})
