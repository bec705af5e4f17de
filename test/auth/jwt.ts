import { verify } from "node:crypto"

/** A token's header and claims, or nothing if this key did not sign it. */
export const opened = (token, key) => {
  const [header, claims, signature] = token.split(".").map((part) => Buffer.from(part, "base64url"))
  const signed = Buffer.from(token.slice(0, token.lastIndexOf(".")))
  const hash = `sha${JSON.parse(header).alg.slice(2)}`
  if (verify(hash, signed, { key, dsaEncoding: "ieee-p1363" }, signature))
    return { header: JSON.parse(header), claims: JSON.parse(claims) }
}
