import { expect, it } from "@effect/vitest"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { spawn } from "node:child_process"
import { once } from "node:events"
import * as Fs from "node:fs"
import { dirname, join } from "node:path"
import * as Writes from "../../layers/database/writes.js"
import * as SqliteDatabase from "../../layers/SqliteDatabase.js"
import { Database, type Migration } from "../../services/Database.js"
import { another, folder } from "./support.js"

const file = Effect.map(folder, (path) => join(path, "out", "bide.db"))
const migrations: ReadonlyArray<Migration> = [(sql) => sql`CREATE TABLE things (value)`]

const open = (path: string, exclusive = true) =>
  another(SqliteDatabase.layer({ path, exclusive, migrations })).pipe(
    Effect.map(Context.get(Database)),
    Effect.tap(({ client }) => client),
  )

const filled = Effect.tap(file, (path) =>
  Effect.scoped(
    Effect.flatMap(open(path), ({ use }) =>
      use(
        (sql) => sql`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500)
                     INSERT INTO things SELECT hex(zeroblob(100)) FROM n`,
      ),
    ),
  ),
)

it.scopedLive.each([true, false])("makes files that only their owner can read (exclusive: %s)", (exclusive) =>
  Effect.gen(function* () {
    const path = yield* file
    yield* open(path, exclusive)
    expect(["", "-wal", "-shm"].map((suffix) => Fs.statSync(path + suffix).mode & 0o777)).toEqual([0o600, 0o600, 0o600])
  }),
)

it.scopedLive("turns a second run away, lets readers in, and is free again afterwards", () =>
  Effect.gen(function* () {
    const path = yield* file
    yield* Effect.gen(function* () {
      yield* open(path)
      const error = yield* Effect.flip(open(path))
      expect(error.reason).toBe("Held")
      expect(error.message).toContain(`process ${process.pid} on `)
      yield* open(path, false)
    }).pipe(Effect.scoped)
    yield* open(path)
  }),
)

it.scopedLive("is held by another process until that is killed", () =>
  Effect.gen(function* () {
    const path = yield* filled
    const script = `const db = new (require("libsql"))(process.argv[1]); db.exec("BEGIN IMMEDIATE")
                    console.log("held"); setInterval(() => db, 1000)`
    const holder = yield* Effect.acquireRelease(
      Effect.sync(() => spawn(process.execPath, ["-e", script, `${path}.lock`])),
      (child) => Effect.sync(() => child.kill("SIGKILL")),
    )
    yield* Effect.promise(() => once(holder.stdout, "data"))
    expect((yield* Effect.flip(open(path))).reason).toBe("Held")
    yield* Effect.promise(() => (holder.kill("SIGKILL"), once(holder, "exit")))
    yield* open(path)
  }),
)

const damage: Record<string, (bytes: Buffer) => Buffer> = {
  "is not a database": () => Buffer.from("key,state\n".repeat(100)),
  "is empty": () => Buffer.alloc(0),
  "is one byte long": () => Buffer.from("S"),
  "is cut short": (bytes) => bytes.subarray(0, bytes.length / 2),
  "has a page overwritten": (bytes) => bytes.fill(0xff, 10 * 4096, 11 * 4096),
}

it.scopedLive.each(Object.keys(damage))("leaves a file as it is that %s", (how) =>
  Effect.gen(function* () {
    // A copy, since libsql keeps the original open until its statements are collected.
    const bytes = damage[how]!(Fs.readFileSync(yield* filled))
    const path = join(yield* folder, "bide.db")
    Fs.writeFileSync(path, bytes)
    const error = yield* Effect.flip(Effect.scoped(open(path)))
    expect(error.reason).toBe("Damaged")
    expect(error.message).toContain(`${path} is damaged`)
    expect(Fs.readFileSync(path).equals(bytes)).toBe(true)
  }),
)

it.scopedLive("starts afresh when the file has been moved away after a crash, and its log has not", () =>
  Effect.gen(function* () {
    const crashed = yield* filled
    yield* (yield* open(crashed)).use((sql) => sql`INSERT INTO things VALUES (1)`)
    const path = join(yield* folder, "bide.db")
    Fs.copyFileSync(`${crashed}-wal`, `${path}-wal`)
    expect(yield* (yield* open(path)).use((sql) => sql`SELECT * FROM things`)).toEqual([])
  }),
)

it.scopedLive("says so when the path cannot be a database", () =>
  Effect.gen(function* () {
    const path = yield* filled
    for (const wrong of [dirname(path), join(path, "below.db")]) {
      const error = yield* Effect.flip(open(wrong))
      expect([error.reason, error.message]).toEqual(["Refused", expect.stringContaining(wrong)])
    }
  }),
)

it.scopedLive.each([true, false])("still syncs every commit after a transaction (exclusive: %s)", (exclusive) =>
  Effect.gen(function* () {
    const { use } = yield* open(yield* file, exclusive)
    yield* use((sql) => sql.withTransaction(sql`INSERT INTO things VALUES (1)`))
    const pragmas = yield* use((sql) => Effect.all([sql`PRAGMA synchronous`.values, sql`PRAGMA journal_mode`.values]))
    expect(pragmas.flat(2)).toEqual([2, "wal"])
  }),
)

it.scopedLive("runs the statements of one transaction's fibers one at a time, each with its own values", () =>
  Effect.gen(function* () {
    const { use } = yield* open(yield* file)
    const seen = yield* use((sql) =>
      Effect.forEach(
        [1, 2, 3, 4],
        (n) => Effect.zipRight(sql`INSERT INTO things VALUES (${n})`, sql`SELECT count(*) FROM things`.values),
        { concurrency: "unbounded" },
      ).pipe(sql.withTransaction),
    )
    expect(Math.max(...seen.flat(2))).toBe(4)
    expect((yield* use((sql) => sql`SELECT * FROM things ORDER BY 1`.values)).flat()).toEqual([1, 2, 3, 4])
  }),
)

for (const exclusive of [true, false])
  it.scopedLive.each([
    ["a write", (sql) => sql`INSERT INTO things VALUES ('late')`],
    ["a write that gives rows", (sql) => sql`INSERT INTO things VALUES ('late') RETURNING 1`],
    ["a transaction", (sql) => sql.withTransaction(sql`INSERT INTO things VALUES ('late')`)],
  ])(`commits other writes after %s has found the file locked (exclusive: ${exclusive})`, ([, write]) =>
    Effect.gen(function* () {
      const path = yield* file
      const sql = yield* (yield* open(path, exclusive)).client
      const other = yield* (yield* open(path, false)).client
      const things = Effect.map(other`SELECT * FROM things`.values, (rows) => rows.flat())
      yield* sql`PRAGMA busy_timeout = 0`
      const refusal = yield* other.withTransaction(Effect.promise(() => Effect.runPromise(Effect.flip(write(sql)))))
      expect(refusal.cause.code).toBe("SQLITE_BUSY")
      yield* sql`INSERT INTO things VALUES ('first')`
      expect(yield* things).toEqual(["first"])
      yield* write(sql)
      expect(yield* things).toEqual(["first", "late"])
    }),
  )

it.scopedLive("counts a write's own changes among those of other fibers", () =>
  Effect.gen(function* () {
    const { use } = yield* open(yield* file)
    const insert = (rows) =>
      use((sql) => Writes.count(sql, sql`INSERT INTO things SELECT value FROM json_each(${rows})`))
    const together = Effect.forEach(["[1]", "[2,3,4]", "[]", "[5,6]"], insert, { concurrency: "unbounded" })
    expect(yield* together).toEqual([1, 3, 0, 2])
    expect(yield* use((sql) => sql.withTransaction(together))).toEqual([1, 3, 0, 2])
  }),
)

it.scopedLive("binds booleans, whole numbers, bytes and nothing as SQLite's own types", () =>
  Effect.gen(function* () {
    const { use } = yield* open(":memory:")
    const types = yield* Effect.forEach([true, 7, 0.5, new Uint8Array([1]), null, "7"], (value) =>
      use((sql) => sql`SELECT typeof(${value})`.values),
    )
    expect(types.flat(2)).toEqual(["integer", "integer", "real", "blob", "null", "text"])
  }),
)

it.scopedLive("reports a full disk, loses nothing, and goes on when there is room", () =>
  Effect.gen(function* () {
    const { use } = yield* open(yield* filled)
    const write = use((sql) => sql.withTransaction(sql`INSERT INTO things VALUES (zeroblob(${100_000}))`))
    yield* use((sql) => sql`PRAGMA max_page_count = 1`)
    expect((yield* Effect.flip(write)).reason).toBe("Full")
    yield* use((sql) => sql`PRAGMA max_page_count = 100000`)
    yield* write
    expect(yield* use((sql) => sql`SELECT count(*) FROM things`.values)).toEqual([[501]])
  }),
)

it.scopedLive("keeps another fiber's write out of a transaction that is rolled back", () =>
  Effect.gen(function* () {
    const { use } = yield* open(yield* file)
    const doomed = use((sql) =>
      sql.withTransaction(Effect.all([sql`INSERT INTO things VALUES (1)`, Effect.sleep(20), sql`NONSENSE`])),
    )
    yield* Effect.all([Effect.flip(doomed), use((sql) => sql`INSERT INTO things VALUES (2)`)], { concurrency: 2 })
    expect(yield* use((sql) => sql`SELECT value FROM things`.values)).toEqual([[2]])
  }),
)
