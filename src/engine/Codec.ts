/** Values to the JSON text that the ledger keeps, and back. Both directions throw on a value that does not fit. */
import * as Schema from "effect/Schema"
import * as AST from "effect/SchemaAST"
import * as Json from "../text/Json.js"
import type { Erased, SchemaOf } from "./Operation.js"

export interface Codec<A> {
  /** The value as plain JSON data. */
  readonly plain: (value: A) => unknown
  readonly write: (value: A) => string
  readonly read: (text: string) => A
}

/** `@effect/schema` builds the same syntax trees under another type id, so its schemas only need wrapping again. */
export const toSchema = <A>(schema: SchemaOf<A>): Schema.Schema<A, unknown> => Schema.make(schema.ast as AST.AST)

export const make = <A>(schema: SchemaOf<A> | undefined): Codec<A> => {
  if (schema === undefined || AST.isAnyKeyword(schema.ast as AST.AST))
    return { plain: (value) => value, write: Json.stringify, read: (text) => Json.parseExactly(text) as A }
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
  handle: make(definition?.handle),
  result: make(definition?.result),
})
