import { expect, it } from "vitest"
import { troubleOf } from "../../layers/postgres/errors.js"
import { keywordsOf, labelOf } from "../../layers/postgres/url.js"

it.each([
  ["postgres://me:se@cret@[::1]:5/d%20b", { user: "me", password: "se@cret", host: "::1", port: "5", dbname: "d b" }],
  ["postgresql://a,b:6?user=me@work&password=secret", { host: "a,b", port: ",6", user: "me@work", password: "secret" }],
  ["postgres://:secret%zz@?options=-c+a%3Db", { password: "secret%zz", options: "-c a=b" }],
  ["postgres://me:1/secret@host/db", undefined],
  ["postgres://me:secret/db", undefined],
])("reads %s, and shows no password", (url, keywords) => {
  expect(keywordsOf(url)).toEqual(keywords)
  expect(labelOf(url)).not.toContain("cret")
})

const pooler = { code: "08P01", severity: "FATAL" }
const server = (code: string) => ({ code, severity: "FATAL", routine: "any" })

it.each([
  ["no more connections allowed (max_client_conn)", pooler, "Unavailable"],
  ["query_wait_timeout", pooler, "Unavailable"],
  ["SSL required", pooler, "Refused"],
  ["sorry, too many clients already", server("53300"), "Unavailable"],
  ["the database system is starting up", server("57P03"), "Unavailable"],
  ["bind message supplies 1 parameters", server("08P01"), "Failed"],
  ["Client network socket disconnected before secure TLS connection", { code: "ECONNRESET" }, "Unavailable"],
  ["certificate has expired", { code: "CERT_HAS_EXPIRED" }, "Refused"],
  ["Do not know how to serialize a BigInt", {}, "Failed"],
])("sorts %s", (message, fields, reason) => {
  expect(troubleOf(Object.assign(new Error(message), fields)).reason).toBe(reason)
})
