/** `Database` in one SQLite file, with nothing to start. */
import type { SqlClient } from "@effect/sql/SqlClient"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as Fs from "node:fs"
import * as Path from "node:path"
import { Database, StoreError } from "../services/Database.js"
import { make, type StartOptions } from "./database/make.js"
import * as SqliteClient from "./database/sqliteClient.js"
import { damaged, explain } from "./database/sqliteErrors.js"
import * as SqliteLock from "./database/sqliteLock.js"
import * as SqliteThread from "./database/sqliteThread.js"
import { publish } from "./folder/disk.js"

export interface Options extends StartOptions {
  /** The file, made if need be and readable by its owner only; or `":memory:"`. */
  readonly path: string
  /** Turns other exclusive users of the file away with `Held`, and checks the file for damage first. Readers may stay. */
  readonly exclusive?: boolean | undefined
}

const attemptOn =
  (path: string) =>
  <A>(run: () => A): Effect.Effect<A, StoreError> =>
    Effect.try({ try: run, catch: explain(path) })

/** The file appears whole or not at all, so an empty one is one that has lost its content. */
const create = (path: string): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const attempt = attemptOn(path)
    const draft = `${path}.new`
    yield* attempt(() => Fs.writeFileSync(draft, "", { mode: 0o600 }))
    // Windows renames no file that is open.
    yield* Effect.mapError(SqliteClient.open(Path.resolve(draft)), explain(path)).pipe(
      Effect.flatMap((db) => attempt(() => db.exec("VACUUM"))),
      Effect.scoped,
    )
    // The log of a file that has been moved away would be replayed into this one.
    yield* attempt(() => Fs.rmSync(`${path}-wal`, { force: true }))
    yield* Effect.uninterruptible(Effect.tryPromise({ try: () => publish(draft, path), catch: explain(path) }))
  })

const connect = ({ exclusive = false, path }: Options): Effect.Effect<SqlClient, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const attempt = attemptOn(path)
    if (path !== ":memory:") {
      yield* attempt(() => Fs.mkdirSync(Path.dirname(path), { recursive: true }))
      if (exclusive) yield* SqliteLock.acquire(path)
      const found = yield* attempt(() => Fs.statSync(path, { throwIfNoEntry: false }))
      if (found?.isDirectory()) return yield* new StoreError({ reason: "Refused", message: `${path} is a folder.` })
      // SQLite would take a file of no bytes, or of one, for a new database.
      if (exclusive && found && found.size < 2) return yield* damaged(path, "it is empty")
      if (exclusive && !found) yield* create(path)
      else if (!found) yield* attempt(() => Fs.writeFileSync(path, "", { mode: 0o600, flag: "a" }))
    }
    // libsql reads some names, such as "http://...", as servers.
    const db = yield* Effect.mapError(SqliteClient.open(path === ":memory:" ? path : Path.resolve(path)), explain(path))
    yield* attempt(() => db.exec("PRAGMA busy_timeout = 2000"))
    if (exclusive) {
      const [verdict] = yield* attempt(() => db.prepare("PRAGMA quick_check(1)").raw().all().flat().map(String))
      if (verdict !== "ok") return yield* damaged(path, verdict?.split("\n").at(-1) ?? "")
    }
    yield* attempt(() => db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON"))
    if (!exclusive) return yield* SqliteClient.make(db)
    // libsql closes a connection only when its statements are collected, so fold the log into the file here.
    yield* Effect.addFinalizer(() => Effect.ignore(attempt(() => db.exec("PRAGMA wal_checkpoint(TRUNCATE)"))))
    return yield* SqliteClient.make(db, path === ":memory:" ? undefined : yield* SqliteThread.writer(db))
  })

export const layer = (options: Options): Layer.Layer<Database> =>
  Layer.scoped(
    Database,
    make({ label: options.path, shared: false, connect: connect(options), explain: explain(options.path) }, options),
  )
