/** What every `Database` layer must do. */
import { expect, it } from "@effect/vitest"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { jsonRows } from "../../layers/database/jsonRows.js"
import { Database, type Migration } from "../../services/Database.js"
import { another } from "./support.js"

type Place = (migrations?: ReadonlyArray<Migration>) => Layer.Layer<Database>

const open = (layer: Layer.Layer<Database>) => Effect.map(another(layer), Context.get(Database))
const numbers = (database: Database["Type"]) =>
  database.use((sql) => Effect.map(sql`SELECT n FROM numbers ORDER BY n`.values, (rows) => rows.flat()))
/** PostgreSQL's driver gives a BIGINT as text. */
const asText = (rows) => rows.map((row) => row.map((value) => (typeof value === "number" ? String(value) : value)))

const create: Migration = (sql) => sql`CREATE TABLE numbers (n INTEGER)`
const insert =
  (n: number): Migration =>
  (sql) =>
    sql`INSERT INTO numbers VALUES (${n})`

export const databaseTests = (place: Effect.Effect<Place, never, Scope.Scope>) => {
  it.scopedLive("builds at once, and interrupting one waiter harms no other", () =>
    Effect.gen(function* () {
      const gate = yield* Effect.makeLatch()
      const database = yield* open((yield* place)([create, () => gate.await, insert(1)]))
      const impatient = yield* Effect.fork(numbers(database))
      const patient = yield* Effect.fork(numbers(database))
      yield* Effect.yieldNow()
      yield* Fiber.interrupt(impatient)
      yield* gate.open
      expect(yield* Fiber.join(patient)).toEqual([1])
    }),
  )

  it.scopedLive.each([1, 99, 100, 300])("gives back %d rows as they were sent, whatever they share", (length) =>
    Effect.gen(function* () {
      const database = yield* open((yield* place)())
      const table = jsonRows({ n: "BIGINT", word: "TEXT", time: "BIGINT", none: "BIGINT", gap: "TEXT", json: "TEXT" })
      const rowsOf = (n) =>
        Array.from({ length }, (_, at) => [n(at), "007", 1.8e12, null, at === 98 ? "é'" : null, '{"a": 1.0}'])
      for (const rows of [rowsOf((at) => at), rowsOf(() => 5).map((row) => row.with(4, null))])
        expect(
          asText(yield* database.use((sql) => sql`SELECT * FROM ${table(sql, rows)} AS t ORDER BY n`.values)),
        ).toEqual(asText(rows))
    }),
  )

  it.scopedLive("applies only the migrations that it has not had", () =>
    Effect.gen(function* () {
      const layer = yield* place
      yield* Effect.scoped(Effect.flatMap(open(layer([create, insert(1)])), numbers))
      expect(yield* numbers(yield* open(layer([create, insert(1), insert(2)])))).toEqual([1, 2])
    }),
  )

  it.scopedLive("applies each migration once when several migrate at once", () =>
    Effect.gen(function* () {
      const layer = yield* place
      const databases = yield* Effect.replicateEffect(open(layer([create, insert(1)])), 5)
      expect(yield* Effect.forEach(databases, numbers, { concurrency: 5 })).toEqual(Array(5).fill([1]))
    }),
  )

  it.scopedLive("keeps nothing of an upgrade that fails", () =>
    Effect.gen(function* () {
      const database = yield* open((yield* place)([create]))
      const error = yield* Effect.flip(database.migrate("app", [create, insert(1), (sql) => sql`NONSENSE`]))
      expect(error.reason).toBe("Failed")
      yield* database.migrate("app", [create, insert(2)])
      expect(yield* numbers(database)).toEqual([2])
    }),
  )

  it.scopedLive("refuses a newer format, and changes nothing", () =>
    Effect.gen(function* () {
      const layer = yield* place
      const newer = yield* open(layer([create, insert(1)]))
      yield* newer.client
      const error = yield* Effect.flip((yield* open(layer([create]))).client)
      expect(error.reason).toBe("TooNew")
      expect(error.message).toContain("has app format 2, and this release reads formats up to 1")
      yield* newer.migrate("app", [create, insert(1)])
      expect(yield* numbers(newer)).toEqual([1])
    }),
  )

  it.scopedLive("reports a failed COMMIT as an error, and keeps the write that follows it", () =>
    Effect.gen(function* () {
      const layer = (yield* place)([
        (sql) => sql`CREATE TABLE numbers (n INTEGER PRIMARY KEY)`,
        (sql) => sql`CREATE TABLE children (n INTEGER REFERENCES numbers DEFERRABLE INITIALLY DEFERRED)`,
      ])
      const database = yield* open(layer)
      const error = yield* Effect.flip(database.use((sql) => sql.withTransaction(sql`INSERT INTO children VALUES (9)`)))
      expect(error.message).toMatch(/foreign key/i)
      yield* database.use(insert(1))
      expect(yield* numbers(yield* open(layer))).toEqual([1])
    }),
  )
}
