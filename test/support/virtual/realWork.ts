/** Tells whether this process has work under way that no clock can hurry. */
import Libsql from "libsql/promise"
import zlib from "node:zlib"

// Node does not list zlib's work among its active resources.
const inflating = new Set()
const zlibBase = Object.getPrototypeOf(Object.getPrototypeOf(zlib.Gunzip.prototype))
const { _transform } = zlibBase
zlibBase._transform = function (chunk, encoding, done) {
  inflating.add(this)
  _transform.call(this, chunk, encoding, (error) => (inflating.delete(this), done(error)))
}

const isInflating = () => [...inflating].some((stream) => !stream.destroyed || !inflating.delete(stream))

// Nor that of Web Crypto, or of libsql's threads.
let promised = 0
const watch = (owner, name, then = (value) => value) => {
  const original = owner[name]
  owner[name] = function (...args) {
    promised++
    return original
      .apply(this, args)
      .then(then)
      .finally(() => promised--)
  }
  return owner
}
watch(crypto.subtle, "importKey")
watch(crypto.subtle, "sign")
watch(Libsql.prototype, "prepare", (statement) => watch(statement, "all"))

/** What `vi.dynamicImportSettled` waits for. Calling that would cost a real millisecond for each step of the clock. */
const isImporting = () => {
  for (const { evaluated, promise, resolving } of globalThis.__vitest_worker__.moduleCache.values())
    if (resolving || (promise && !evaluated)) return true
  return false
}

export const realWork = () => {
  const kinds = process.getActiveResourcesInfo()
  if (kinds.includes("Immediate")) return "turn"
  if (kinds.some((kind) => /^FSReq|CloseReq$/.test(kind)) || promised > 0 || isInflating() || isImporting())
    return "I/O"
  return kinds.includes("ProcessWrap") ? "process" : undefined
}
