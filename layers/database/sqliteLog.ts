/**
 * Syncs SQLite's write-ahead log off the main thread, so that requests go on while the disk works. In WAL mode,
 * `synchronous = FULL` is `NORMAL` with a sync of the log after each commit, and this is that sync.
 * The "throughput" benchmark depends on this file.
 */
import { SqlError } from "@effect/sql/SqlError"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Fs from "node:fs/promises"
import type Libsql from "libsql"
import { sync } from "../folder/disk.js"

const attempt = <A>(run: () => Promise<A>): Effect.Effect<A, SqlError> =>
  Effect.tryPromise({ try: run, catch: (cause) => new SqlError({ cause, message: "Failed to sync the log" }) })

/** Gives what has to follow each commit from now on. That is nothing where the file system allows no log. */
export const takeOver = (db: Libsql.Database): Effect.Effect<Effect.Effect<void, SqlError>, SqlError, Scope.Scope> =>
  Effect.gen(function* () {
    const [mode, path] = yield* attempt(async () => {
      // The log is made when the file is first read.
      db.exec("SELECT count(*) FROM sqlite_master")
      return db.prepare("SELECT journal_mode, file FROM pragma_journal_mode, pragma_database_list").raw().all().flat()
    })
    if (mode !== "wal") return Effect.void
    // Closing a file drops the process's locks on it, but SQLite takes none on the log.
    const log = yield* Effect.acquireRelease(
      attempt(() => Fs.open(`${path as string}-wal`, "r+")),
      (log) => Effect.ignore(attempt(() => log.close())),
    )
    yield* attempt(async () => db.exec("PRAGMA synchronous = NORMAL"))
    return attempt(() => sync(log))
  })
