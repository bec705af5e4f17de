/** Where and how to connect. As for psql, the URL comes first, then its service, then the `PG*` variables. */
import * as Fs from "node:fs"
import * as Os from "node:os"
import type { ClientConfig } from "pg"
import { savedPassword, service } from "./files.js"
import { encryptionsOf } from "./tls.js"
import type { Keywords } from "./url.js"

/** One way to reach a server. */
export interface Route {
  readonly config: ClientConfig & { readonly host: string; readonly port: number }
  readonly password: () => string | undefined
  /** In milliseconds. */
  readonly timeout: number
  readonly needsBinding: boolean
  readonly needsWriting: boolean
}

/** The routes to one server, with and without TLS, in the order in which to try them. */
export type Host = ReadonlyArray<Route>

const variables: Readonly<Record<string, string>> = {
  dbname: "PGDATABASE",
  application_name: "PGAPPNAME",
  connect_timeout: "PGCONNECT_TIMEOUT",
  ...Object.fromEntries(
    `host hostaddr port user password passfile service options channel_binding target_session_attrs gssencmode
     requiressl sslmode sslnegotiation sslrootcert sslcert sslkey sslcrl ssl_min_protocol_version ssl_max_protocol_version`
      .split(/\s+/)
      .map((keyword) => [keyword, `PG${keyword.replaceAll("_", "").toUpperCase()}`]),
  ),
}

const complete = (given: Keywords): Keywords => {
  const inherited: Keywords = Object.fromEntries(
    Object.entries(variables).map(([keyword, variable]) => [keyword, process.env[variable] || undefined]),
  )
  const name = given.service ?? inherited.service
  const keywords = { ...inherited, ...(name === undefined ? {} : service(name)), ...given }
  // Whoever names an authority in the URL does not mean to go on without TLS when its check fails.
  return given.sslrootcert === undefined ? keywords : { ...keywords, sslmode: keywords.sslmode ?? "require" }
}

/** Builds of libpq differ in where they look when no host is named. */
const usualFolders = ["/var/run/postgresql", "/tmp"]
const unnamed = (port: number): ReadonlyArray<string> => [
  ...usualFolders.filter((folder) => Fs.existsSync(`${folder}/.s.PGSQL.${port}`)),
  "localhost",
]

const portOf = (text: string | undefined): number => {
  const port = Number(text || 5432)
  if (Number.isInteger(port) && port > 0 && port < 65536) return port
  throw new Error("its port is not a number from 1 to 65535")
}

/** Throws if a setting is wrong. It reads the certificates anew, since they may have been renewed. */
export const hostsOf = (given: Keywords): ReadonlyArray<Host> => {
  const keywords = complete(given)
  if (keywords.gssencmode === "require") throw new Error("GSSAPI is not supported. Use sslmode instead of gssencmode")
  const listOf = (keyword: string): ReadonlyArray<string> => (keywords[keyword] ?? "").split(",")
  const [names, addresses, ports] = [listOf("host"), listOf("hostaddr"), listOf("port")]
  const count = Math.max(names.length, addresses.length)
  const user = keywords.user ?? Os.userInfo().username
  const database = keywords.dbname ?? user

  const hostAt = (name: string, host: string, port: number): Host => {
    const hosts = usualFolders.includes(name) ? [name, "localhost"] : [name]
    return (host.startsWith("/") ? [false as const] : encryptionsOf(keywords, name)).map((ssl) => ({
      config: {
        host,
        port,
        user,
        database,
        ssl,
        sslnegotiation: ssl && keywords.sslnegotiation === "direct" ? "direct" : "postgres",
        options: keywords.options,
        application_name: keywords.application_name ?? keywords.fallback_application_name ?? "bide",
        statement_timeout: Number(keywords.statement_timeout),
        lock_timeout: Number(keywords.lock_timeout),
        query_timeout: Number(keywords.query_timeout),
      },
      password: () => keywords.password ?? savedPassword({ hosts, port, database, user }, keywords.passfile),
      timeout: Number(keywords.connect_timeout) > 0 ? Number(keywords.connect_timeout) * 1000 : 10_000,
      needsBinding: keywords.channel_binding === "require",
      needsWriting: /^(read-write|primary)$/.test(keywords.target_session_attrs ?? (count > 1 ? "primary" : "any")),
    }))
  }

  return Array.from({ length: count }, (_, index) => {
    const port = portOf(ports[ports.length === 1 ? 0 : index])
    const name = names[index] || addresses[index]
    return (name ? [name] : unnamed(port)).map((name) => hostAt(name, addresses[index] || name, port))
  }).flat()
}
