import { SqlError } from "@effect/sql/SqlError"
import * as Predicate from "effect/Predicate"
import { StoreError } from "../../services/Database.js"

/** An unescaped "/", "?" or "#" in a password ends the host early, so that part of the password passes for a port. */
export const isReadable = (url: string): boolean =>
  /^postgres(ql)?:\/\/[^/?#]*(\/[^@?#]*)?(\?[^=@#]*(=[^#]*)?)?$/.test(url) &&
  URL.canParse(url.replace(/@\//, "@localhost/"))

/** A connection URL without its password and options. */
export const labelOf = (url: string): string => {
  if (!isReadable(url) || !URL.canParse(url)) return "the PostgreSQL URL"
  const { host, pathname, protocol, username } = new URL(url)
  return `${protocol}//${username && `${username}@`}${host}${pathname}`
}

/** SQLSTATEs that pass by themselves: connection trouble, start-up and shutdown, too many clients, lost races. */
const passingState = /^(08|57P0[1235]|53300|40001|40P01|25P03|25006)/

const reasonOf = (code: string, fromServer: boolean, detail: string): StoreError["reason"] => {
  if (!fromServer) return /SASL|password|SSL|certificate|Invalid URL/i.test(detail) ? "Refused" : "Unavailable"
  if (passingState.test(code)) return "Unavailable"
  // The cancellation of an interrupted statement can hit the next one on that connection.
  if (code === "57014" && !detail.includes("timeout")) return "Unavailable"
  if (code === "53100") return "Full"
  return /^(28|3D000|42501)/.test(code) ? "Refused" : "Failed"
}

/** Sorts an error of node-postgres by what can be done about it. */
export const explain =
  (url: string) =>
  (error: unknown): StoreError => {
    const wrapped = error instanceof SqlError ? error.cause : error
    const cause: unknown = wrapped instanceof AggregateError ? wrapped.errors[0] : wrapped
    const code = Predicate.hasProperty(cause, "code") ? String(cause.code) : ""
    const detail = cause instanceof Error ? cause.message : String(cause)
    const reason = reasonOf(code, Predicate.hasProperty(cause, "severity"), detail)
    const advice = reason === "Refused" ? " Check the URL's user, password and database." : ""
    return new StoreError({ reason, message: `${labelOf(url)} cannot be used: ${detail}.${advice}`, cause })
  }
