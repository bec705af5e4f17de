import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type { KeyObject } from "node:crypto"
import * as Json from "../text/Json.js"
import * as Words from "../text/Words.js"
import { BadKey, type Key, reveal } from "./Key.js"
import { jwkOf, privateKey, secretKey } from "./readKey.js"

type Algorithm = NonNullable<JwtHeader["alg"]>

/** The kind of key that each algorithm takes. */
const kinds: Readonly<Record<Algorithm, string>> = {
  RS256: "RSA",
  RS384: "RSA",
  ES256: "P-256",
  ES384: "P-384",
  HS256: "secret",
}

export interface JwtHeader {
  /** Default: RS256. */
  readonly alg?: "RS256" | "RS384" | "ES256" | "ES384" | "HS256" | undefined
  readonly [name: string]: unknown
}

const kindOf = ({ asymmetricKeyDetails, asymmetricKeyType }: KeyObject): string => {
  const kind = asymmetricKeyDetails?.namedCurve ?? asymmetricKeyType ?? "secret"
  return { rsa: "RSA", prime256v1: "P-256", secp384r1: "P-384" }[kind] ?? kind
}

const keyFor = (alg: Algorithm, given: unknown): KeyObject => {
  if (!Object.hasOwn(kinds, alg)) throw new BadKey({ message: `alg must be ${Words.list(Object.keys(kinds), "or")}` })
  const key = kinds[alg] === "secret" ? secretKey(given) : privateKey(given)
  const kind = kindOf(key)
  if (kind !== kinds[alg]) {
    const fitting = Object.entries(kinds).find((entry) => entry[1] === kind)?.[0]
    const advice = fitting ? `. Give the header { "alg": "${fitting}" }` : ""
    throw new BadKey({ message: `the key is ${kind}, and ${alg} takes ${kinds[alg]}${advice}` })
  }
  if ((key.asymmetricKeyDetails?.modulusLength ?? Infinity) < 2048)
    throw new BadKey({ message: `the key is shorter than the 2,048 bits that ${alg} takes` })
  return key
}

/** Rejects with `BadKey`. */
export const signJwt = async (claims: object, key: unknown, { alg = "RS256", ...rest }: JwtHeader): Promise<string> => {
  const usable = keyFor(alg, key)
  const kid = jwkOf(key)?.kid
  const { CompactSign } = await import("jose/jws/compact/sign")
  return new CompactSign(Buffer.from(Json.stringify(claims)))
    .setProtectedHeader({ alg, typ: "JWT", ...(typeof kid === "string" && { kid }), ...rest })
    .sign(usable)
}

/** A signed token with exactly these claims. Its header has `typ: "JWT"`, and the `kid` of a JWK, unless `header` says otherwise. */
export const jwt = (
  claims: Readonly<Record<string, unknown>>,
  key: Key,
  header: JwtHeader = {},
): Effect.Effect<Redacted.Redacted, BadKey> =>
  Effect.tryPromise(() => signJwt(claims, reveal(key), header)).pipe(
    Effect.catchAll(({ error }) => (error instanceof BadKey ? error : Effect.die(error))),
    Effect.map(Redacted.make),
  )
