import { SqlError } from "@effect/sql/SqlError"
import * as Predicate from "effect/Predicate"
import { StoreError } from "../../services/Database.js"

export const damaged = (path: string, detail: string): StoreError =>
  new StoreError({
    reason: "Damaged",
    message:
      `${path} is damaged (${detail}), and was left as it is. ` +
      "Restore it from a backup, or move it away to start again, which forgets what has been submitted.",
  })

const causeOf = (error: unknown): unknown => (error instanceof SqlError ? error.cause : error)

const codeOf = (error: unknown): string => {
  const cause = causeOf(error)
  return Predicate.hasProperty(cause, "code") ? String(cause.code) : ""
}

export const isLocked = (error: unknown): boolean => /BUSY|LOCKED/.test(codeOf(error))

/** Sorts an error of SQLite or of the file system by what can be done about it. */
export const explain =
  (path: string) =>
  (error: unknown): StoreError => {
    const [cause, code] = [causeOf(error), codeOf(error)]
    const detail = cause instanceof Error ? cause.message : String(cause)
    if (/NOTADB|CORRUPT/.test(code)) return damaged(path, detail)
    if (/FULL|ENOSPC|EDQUOT|EFBIG|IOERR/.test(code)) {
      const message = `${path} cannot be written (${detail}). Free some disk space and try again: nothing recorded is lost.`
      return new StoreError({ reason: "Full", message, cause })
    }
    const reason = isLocked(error)
      ? "Unavailable"
      : /CANTOPEN|READONLY|EACCES|EROFS|EEXIST|ENOTDIR/.test(code)
        ? "Refused"
        : "Failed"
    return new StoreError({ reason, message: `${path} cannot be used: ${detail}.`, cause })
  }
