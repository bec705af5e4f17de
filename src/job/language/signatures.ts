/** `$jwt`, `$hmac` and `$hash`. A key or a text may be a `$file`. */
import * as Predicate from "effect/Predicate"
import { createHash, createHmac, type Hash, type Hmac } from "node:crypto"
import * as Fs from "node:fs"
import { signJwt } from "../../auth/jwt.js"
import { BadKey } from "../../auth/Key.js"
import { secretKey } from "../../auth/readKey.js"
import * as Json from "../../text/Json.js"
import * as Words from "../../text/Words.js"
import { Upload } from "./file.js"
import type { Scope } from "./Scope.js"
import { unworkable } from "./Unworkable.js"

const algorithms = ["md5", "sha1", "sha256", "sha384", "sha512"] as const
const encodings = ["hex", "base64", "base64url"] as const

/** Arguments may have been swapped, so the one that does not fit is not quoted. */
const oneOf = <Name extends string>(names: ReadonlyArray<Name>, what: string, given: unknown): Name => {
  const found = names.find((name) => name === String(given).toLowerCase().replace("-", ""))
  if (found === undefined) throw unworkable(`${what} must be ${Words.list(names, "or")}`)
  return found
}

const keyOf = async (key: unknown): Promise<unknown> => {
  if (key === undefined) throw new BadKey({ message: "the key has no value" })
  if (!(key instanceof Upload)) return key
  if (key.size > 1024 * 1024) throw new BadKey({ message: `${key.name} is too large to be a key` })
  return (await Fs.promises.readFile(key.path, "utf8")).trim()
}

const digest = async (state: Hash | Hmac, text: unknown, encoding: unknown): Promise<string | undefined> => {
  const spelling = oneOf(encodings, "the encoding", encoding)
  if (text === undefined) return undefined
  if (text instanceof Upload) for await (const chunk of Fs.createReadStream(text.path)) state.update(chunk as Buffer)
  else state.update(typeof text === "string" ? text : Json.stringify(text))
  return state.digest(spelling)
}

type Signatures = Record<"jwt" | "hmac" | "hash", (...args: ReadonlyArray<unknown>) => Promise<unknown>>

export const signatures = (onSigned: Scope["onSigned"]): Signatures => ({
  jwt: async (claims: unknown, key: unknown, header: unknown = {}): Promise<string> => {
    if (!Predicate.isRecord(claims) || !Predicate.isRecord(header))
      throw unworkable("$jwt takes an object of claims, a key, and perhaps an object as the header")
    const token = await signJwt(claims, await keyOf(key), header)
    onSigned?.(token)
    return token
  },
  hmac: async (algorithm: unknown, key: unknown, text: unknown, encoding: unknown = "hex"): Promise<unknown> => {
    const state = createHmac(oneOf(algorithms, "the algorithm", algorithm), secretKey(await keyOf(key)))
    const signature = await digest(state, text, encoding)
    onSigned?.(signature)
    return signature
  },
  hash: async (algorithm: unknown, text: unknown, encoding: unknown = "hex"): Promise<unknown> =>
    digest(createHash(oneOf(algorithms, "the algorithm", algorithm)), text, encoding),
})

/** Whether an expression makes a signature, which is a credential, and may be good for only a moment or one use. */
export const signs = ({ variables }: { readonly variables: ReadonlyArray<string> }): boolean =>
  variables.includes("jwt") || variables.includes("hmac")
