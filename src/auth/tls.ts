/** A client certificate and private authorities, as Node wants them. */
import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto"
import * as Fs from "node:fs"
import * as NodeTls from "node:tls"
import type { Tls } from "../../services/Poller.js"
import { BadKey, reveal } from "./Key.js"
import { pemOf } from "./readKey.js"

const bad = (message: string): BadKey => new BadKey({ message })

const certificatesIn = (field: string, text: string): ReadonlyArray<X509Certificate> => {
  const blocks = pemOf(text).match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g)
  if (blocks === null)
    throw bad(`tls.${field} holds no certificate in PEM. Convert a .p12, .pfx or .der file with openssl`)
  try {
    return blocks.map((block) => new X509Certificate(block))
  } catch {
    throw bad(`tls.${field} holds a certificate that is damaged`)
  }
}

const keyIn = (field: string, text: string, passphrase = ""): KeyObject => {
  try {
    return createPrivateKey({ key: pemOf(text), passphrase })
  } catch {
    if (text.includes("ENCRYPTED"))
      throw bad(
        passphrase === "" ? "the key is encrypted, so give tls.passphrase" : "tls.passphrase does not open the key",
      )
    throw bad(`tls.${field} holds no private key in PEM${field === "cert" ? ", so give tls.key" : ""}`)
  }
}

const identityOf = ({ cert, key, passphrase }: Tls): NodeTls.SecureContextOptions => {
  if (cert === undefined && key !== undefined) throw bad("tls.key needs tls.cert")
  if (cert === undefined) return {}
  const chain = certificatesIn("cert", cert)
  const opened = keyIn(key === undefined ? "cert" : "key", reveal(key ?? cert), reveal(passphrase ?? ""))
  if (!chain[0]!.checkPrivateKey(opened)) throw bad("the key does not belong to the first certificate of tls.cert")
  return { cert: chain.join(""), key: opened.export({ type: "pkcs8", format: "pem" }) }
}

/** Node drops all that it trusts when it is given an authority. */
const usualAuthorities = (): ReadonlyArray<string> => {
  const { getCACertificates } = NodeTls as { readonly getCACertificates?: () => ReadonlyArray<string> }
  if (getCACertificates) return getCACertificates()
  const extra = process.env.NODE_EXTRA_CA_CERTS ?? ""
  return [...NodeTls.rootCertificates, ...(Fs.existsSync(extra) ? [Fs.readFileSync(extra, "utf8")] : [])]
}

/** Throws `BadKey`. */
export const contextOf = (tls: Tls): NodeTls.SecureContext => {
  const ca = tls.ca === undefined ? undefined : [...usualAuthorities(), ...certificatesIn("ca", tls.ca).map(String)]
  const identity = identityOf(tls)
  try {
    return NodeTls.createSecureContext({ ...identity, ca })
  } catch (error) {
    throw bad(`tls.cert cannot be used (${(error as NodeJS.ErrnoException).code})`)
  }
}

/** Equal for equal settings, which then share their connections. */
export const nameOf = ({ ca, cert, key, passphrase }: Tls): string =>
  [ca, cert, reveal(key ?? ""), reveal(passphrase ?? "")].join("\0")
