/** What an error of node-postgres, of a server or of a pooler means, and what can be done about it. */
import { SqlError } from "@effect/sql/SqlError"
import { StoreError } from "../../services/Database.js"

export interface Trouble {
  readonly reason: StoreError["reason"]
  /** The cause, and any advice. */
  readonly detail: string
  /** Whether the same server might answer otherwise with TLS turned on or off. */
  readonly dependsOnTls?: boolean
  readonly cause?: unknown
}

interface Fields {
  readonly code?: unknown
  readonly severity?: unknown
  /** PostgreSQL names the function that raised an error, and a pooler does not. */
  readonly routine?: unknown
}

/** The first row that matches "SOURCE CODE MESSAGE" holds. PgBouncer gives all its own errors the code 08P01. */
const kinds: ReadonlyArray<readonly [RegExp, StoreError["reason"], advice?: string, dependsOnTls?: boolean]> = [
  [/^server 28P01|^pooler .*(authentication failed|no such user)/, "Refused", "Check the user and the password."],
  [/^server 3D000|^pooler .*(no such database|does not exist)/, "Refused", "Check the database's name."],
  [/^pooler .*unsupported startup/, "Refused", "The pooler does not take it, so set it with ALTER ROLE instead."],
  [/^server 28|^pooler .*(SSL|TLS|certificate|login rejected|not allowed)/, "Refused", "", true],
  [/^server 42501/, "Refused", "The user needs the right to create tables, functions and a schema."],
  [/^server 53100/, "Full"],
  [/^server 08P01/, "Failed"],
  // Connection trouble, start-up and shutdown, too many clients, lost races.
  [/^(server|pooler) (08|57P0[1235]|53300|40001|40P01|25P03)/, "Unavailable"],
  // The cancellation of an interrupted statement can hit the next one on that connection.
  [/^server 57014 (?!.*timeout)/, "Unavailable"],
  [/^client E(CONN|HOST|NET|ADDR|PIPE|TIMEDOUT|AI_AGAIN|NOTFOUND|NOENT connect|AGAIN|[MN]FILE)/, "Unavailable"],
  [/^client .*(Connection terminated|not queryable|Query read timeout)/, "Unavailable"],
  [/^client .*does not support SSL/, "Refused", "Turn TLS on at the server, or write sslmode=prefer.", true],
  [/^client ERR_TLS_CERT_ALTNAME/, "Refused", "Use a name that the certificate has, or sslmode=verify-ca.", true],
  [/^client .*(SELF_SIGNED|UNABLE_TO_)/, "Refused", "Name the authority that signed it with sslrootcert.", true],
  [/^client .*(SSL|TLS|CERT)/, "Refused", "", true],
]

export const troubleOf = (error: unknown, otherwise: StoreError["reason"] = "Failed"): Trouble => {
  const cause: unknown = error instanceof AggregateError ? error.errors[0] : error
  const { code = "", routine, severity } = (cause ?? {}) as Fields
  const message = (cause instanceof Error ? cause.message : String(cause)).replace(/[.\s]+$/, "")
  const source = severity === undefined ? "client" : routine === undefined ? "pooler" : "server"
  const [, reason = otherwise, advice, dependsOnTls = false] =
    kinds.find(([pattern]) => pattern.test(`${source} ${String(code)} ${message}`)) ?? []
  return { reason, detail: advice ? `${message}. ${advice}` : `${message}.`, dependsOnTls, cause }
}

export const toStoreError = (label: string, { cause, detail, reason }: Trouble): StoreError =>
  new StoreError({ reason, message: `${label} cannot be used: ${detail}`, cause })

/** A server that has taken writes, and refuses them, is in a failover. One that never has is a replica. */
export const explain = (label: string, error: unknown, wasWritable: boolean): StoreError => {
  const cause = error instanceof SqlError ? error.cause : error
  if (cause instanceof StoreError) return cause
  const isReadOnly = (cause as Fields | undefined)?.code === "25006"
  return toStoreError(label, troubleOf(cause, isReadOnly ? (wasWritable ? "Unavailable" : "Refused") : "Failed"))
}

/** For errors of our own that count as a broken connection. */
export const timedOut = (message: string): Error => Object.assign(new Error(message), { code: "ETIMEDOUT" })
