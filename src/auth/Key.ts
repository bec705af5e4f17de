import * as Data from "effect/Data"
import * as Redacted from "effect/Redacted"

/** A key or a certificate cannot be used. The message quotes neither. */
export class BadKey extends Data.TaggedError("BadKey")<{ readonly message: string }> {}

/** PEM, a JWK or its JSON, or a shared secret. */
export type Key = string | object | Redacted.Redacted<string | object>

export const reveal = <A>(secret: A | Redacted.Redacted<A>): A =>
  Redacted.isRedacted(secret) ? (Redacted.value(secret) as A) : (secret as A)
