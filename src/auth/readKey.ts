/** Reads keys. No error quotes one. */
import * as Predicate from "effect/Predicate"
import { createPrivateKey, createSecretKey, type JsonWebKey, type KeyObject } from "node:crypto"
import { BadKey } from "./Key.js"

export const isPem = (text: string): boolean => text.includes("-----BEGIN ")

/** A key that was copied out of JSON into a variable has `\n` for its line ends. */
export const pemOf = (text: string): string => text.replace(/(\\r)?\\n/g, "\n").trim()

export const jwkOf = (key: unknown): JsonWebKey | undefined => {
  if (typeof key !== "string") return Predicate.isRecord(key) && "kty" in key ? (key as JsonWebKey) : undefined
  try {
    return key.trimStart().startsWith("{") ? jwkOf(JSON.parse(key)) : undefined
  } catch {
    return undefined
  }
}

const flawOf = (key: unknown, jwk: JsonWebKey | undefined): string => {
  if (jwk) return jwk.d === undefined ? "is a JWK with no private part" : "is a JWK that cannot be read"
  if (typeof key !== "string" || !isPem(key)) return "is neither PEM nor a JWK"
  if (key.includes("ENCRYPTED")) return "is encrypted. Save it without a passphrase"
  if (key.includes("OPENSSH")) return "is in OpenSSH's format. Convert it with ssh-keygen -p -m PKCS8"
  if (key.trimStart().startsWith("{")) return "is JSON round a key. Give the field that holds it, such as private_key"
  return key.includes("PRIVATE KEY")
    ? "is PEM that is damaged or cut short"
    : "is public, and signing takes the private one"
}

/** Throws `BadKey`. */
export const privateKey = (key: unknown): KeyObject => {
  const jwk = jwkOf(key)
  try {
    if (jwk) return createPrivateKey({ key: jwk, format: "jwk" })
    if (typeof key === "string" && !key.trimStart().startsWith("{")) return createPrivateKey(pemOf(key))
  } catch {
    // Node's own message may quote a part of the key.
  }
  throw new BadKey({ message: `the key ${flawOf(key, jwk)}` })
}

/** Text, or the bytes of a JWK of the type `oct`. Throws `BadKey`. */
export const secretKey = (key: unknown): KeyObject => {
  const jwk = jwkOf(key)
  if (jwk?.kty === "oct" && typeof jwk.k === "string" && jwk.k !== "") return createSecretKey(jwk.k, "base64url")
  if (jwk === undefined && typeof key === "string" && key !== "" && !isPem(key)) return createSecretKey(key, "utf8")
  throw new BadKey({ message: 'the key must be a shared secret: text that is not empty, or a JWK of the type "oct"' })
}
