/**
 * Keeps a second run away from a SQLite file. The lock is an open transaction on an empty database beside it, which
 * the operating system ends with the process. So there is never a stale lock to remove.
 */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Fs from "node:fs/promises"
import * as Os from "node:os"
import { StoreError } from "../../services/Database.js"
import * as SqliteClient from "./sqliteClient.js"
import { explain } from "./sqliteErrors.js"

const held = (path: string): Effect.Effect<never, StoreError> =>
  Effect.tryPromise(() => Fs.readFile(`${path}.holder`, "utf8")).pipe(
    Effect.orElseSucceed(() => "it has only just started"),
    Effect.flatMap(
      (holder) =>
        new StoreError({
          reason: "Held",
          message: `another run is using ${path} (${holder.trim()}). Wait for it to end, stop it, or use another folder.`,
        }),
    ),
  )

export const acquire = (path: string): Effect.Effect<void, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const db = yield* Effect.mapError(SqliteClient.open(`${path}.lock`), explain(path))
    yield* Effect.acquireRelease(
      Effect.try({ try: () => db.exec("PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE"), catch: explain(path) }),
      () => Effect.ignore(Effect.try(() => db.exec("ROLLBACK"))),
    ).pipe(
      Effect.catchIf(
        (error) => error.reason === "Unavailable",
        () => held(path),
      ),
    )
    const since = new Date(yield* Clock.currentTimeMillis).toISOString()
    const holder = `process ${process.pid} on ${Os.hostname()}, since ${since}\n`
    yield* Effect.acquireRelease(Effect.ignore(Effect.tryPromise(() => Fs.writeFile(`${path}.holder`, holder))), () =>
      Effect.ignore(Effect.tryPromise(() => Fs.rm(`${path}.holder`))),
    )
  })
