/** libpq's `sslmode` and certificates, as options for Node's TLS. */
import * as Fs from "node:fs"
import { isIP } from "node:net"
import * as Tls from "node:tls"
import { personal } from "./files.js"
import type { Keywords } from "./url.js"

/** Whether each attempt uses TLS. `no-verify` is node-postgres's own. */
const attempts: Readonly<Record<string, ReadonlyArray<boolean>>> = {
  disable: [false],
  allow: [false, true],
  prefer: [true, false],
  require: [true],
  "no-verify": [true],
  "verify-ca": [true],
  "verify-full": [true],
}

const modeOf = ({ requiressl, ssl, sslmode, sslrootcert }: Keywords): string => {
  if (sslmode !== undefined) return sslmode
  if (sslrootcert === "system") return "verify-full"
  if (ssl !== undefined) return /^(0|false)$/.test(ssl) ? "disable" : "require"
  return requiressl === "1" ? "require" : "prefer"
}

/** A file that is named must be there. */
const read = (named: string | undefined, usual: string): Buffer | undefined => {
  if (named !== undefined) return Fs.readFileSync(named)
  const path = personal(`.postgresql/${usual}`, usual)
  return Fs.existsSync(path) ? Fs.readFileSync(path) : undefined
}

/** Unlike Node, libpq also finds an IP address in the common name. */
const mismatch = (host: string, certificate: Tls.PeerCertificate): Error | undefined =>
  isIP(host) && certificate.subject.CN === host && !certificate.subjectaltname?.includes("IP Address:")
    ? undefined
    : Tls.checkServerIdentity(host, certificate)

const optionsOf = (keywords: Keywords, mode: string, host: string): Tls.ConnectionOptions => {
  const ca = keywords.sslrootcert === "system" ? undefined : read(keywords.sslrootcert, "root.crt")
  const cert = read(keywords.sslcert, "postgresql.crt")
  // Anyone can get a certificate from a public authority, so there the name must match too.
  const byName = mode === "verify-full" || keywords.sslrootcert === "system" || (mode === "verify-ca" && !ca)
  return {
    ca,
    cert,
    key: cert && read(keywords.sslkey, "postgresql.key"),
    passphrase: keywords.sslpassword,
    crl: ca && read(keywords.sslcrl, "root.crl"),
    minVersion: keywords.ssl_min_protocol_version as Tls.SecureVersion | undefined,
    maxVersion: keywords.ssl_max_protocol_version as Tls.SecureVersion | undefined,
    servername: isIP(host) ? undefined : host,
    rejectUnauthorized: byName || (ca !== undefined && mode !== "no-verify"),
    checkServerIdentity: (_, certificate) => (byName ? mismatch(host, certificate) : undefined),
  }
}

/** The ways in which to try a host, in order. `false` is without TLS. */
export const encryptionsOf = (keywords: Keywords, host: string): ReadonlyArray<Tls.ConnectionOptions | false> => {
  const mode = modeOf(keywords)
  if (!Object.hasOwn(attempts, mode))
    throw new Error(`sslmode cannot be "${mode}". Write disable, allow, prefer, require, verify-ca or verify-full`)
  return attempts[mode]!.map((secure) => secure && optionsOf(keywords, mode, host))
}
