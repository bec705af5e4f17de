/** Certificates for a test's own server. Node signs, and has no way to write X.509 (RFC 5280). */
import { generateKeyPairSync, sign, X509Certificate } from "node:crypto"

const der =
  (tag: number) =>
  (...parts: ReadonlyArray<Buffer>) => {
    const content = Buffer.concat(parts)
    const { length } = content
    const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff]
    return Buffer.concat([Buffer.of(tag, ...size), content])
  }
const sequence = der(0x30)
const integer = (value: number) => der(0x02)(Buffer.of(value))
const oid = (hex: string) => der(0x06)(Buffer.from(hex, "hex"))
const inDays = (days: number) =>
  der(0x17)(Buffer.from(new Date(Date.now() + days * 86_400_000).toISOString().replace(/^\d\d|[-T:]|\.\d+/g, "")))

const ecdsaWithSha256 = sequence(oid("2a8648ce3d040302"))
const commonName = (name: string) => sequence(der(0x31)(sequence(oid("550403"), der(0x0c)(Buffer.from(name)))))
const altName = (ipv4: string) =>
  sequence(oid("551d11"), der(0x04)(sequence(der(0x87)(Buffer.from(ipv4.split(".").map(Number))))))

const isAuthority = sequence(oid("551d13"), der(0x04)(sequence(der(0x01)(Buffer.of(0xff)))))

interface More {
  /** Default: it signs itself. */
  readonly issuer?: { readonly name: string; readonly key: string }
  readonly authority?: boolean
}

/** Gives the key and the certificate as PEM. */
export const certify = (name: string, ipv4?: string, { authority, issuer }: More = {}) => {
  const extensions = [...(ipv4 === undefined ? [] : [altName(ipv4)]), ...(authority ? [isAuthority] : [])]
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" })
  const signed = sequence(
    der(0xa0)(integer(2)),
    integer(1),
    ecdsaWithSha256,
    commonName(issuer?.name ?? name),
    sequence(inDays(-1), inDays(1)),
    commonName(name),
    publicKey.export({ type: "spki", format: "der" }),
    ...(extensions.length === 0 ? [] : [der(0xa3)(sequence(...extensions))]),
  )
  const signature = der(0x03)(Buffer.of(0), sign("sha256", signed, issuer?.key ?? privateKey))
  return {
    name,
    key: String(privateKey.export({ type: "pkcs8", format: "pem" })),
    cert: new X509Certificate(sequence(signed, ecdsaWithSha256, signature)).toString(),
  }
}
