import { expect, it } from "@effect/vitest"
import { Batch, Database, Ledger, StoreError, SwrCache } from "bide"
import { SqliteDatabase, SqlSwrCache, Store } from "bide/layers"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { setTimeout } from "node:timers/promises"
import { make } from "../../layers/database/make.js"
import * as SqliteClient from "../../layers/database/sqliteClient.js"
import { another } from "./support.js"

const store = Store.layerSqlite({ path: ":memory:" })
const add = Batch.add({}, Stream.make("a", "b"))
const queued = Effect.map(
  Effect.flatMap(Batch.inspect(), ({ counts }) => counts),
  ({ queued }) => queued,
)
const rollingBack = (sql, effect) => Effect.flip(sql.withTransaction(Effect.zipRight(effect, Effect.fail("undo"))))

const turns = Effect.promise(() => setTimeout(100))

const plainClient = Effect.flatMap(SqliteClient.open(":memory:"), SqliteClient.make)
const secondDatabase = Effect.flatMap(
  another(SqliteDatabase.layer({ path: ":memory:" })),
  (context) => Context.get(context, Database).client,
)

it.scoped.each([
  ["a plain client", plainClient],
  ["a second Database", secondDatabase],
])("keeps out of the transaction of %s", ([, client]) =>
  Effect.gen(function* () {
    const sql = yield* client
    const tables = sql`SELECT name FROM sqlite_master`
    const inside = Effect.map(Effect.zipRight(add, tables), (found) => expect(found).toEqual([]))
    expect(yield* rollingBack(sql, inside)).toBe("undo")
    expect(yield* queued).toBe(2)
  }).pipe(Effect.provide(store)),
)

it.scoped("joins a transaction of its own database, also through that of another", () =>
  Effect.gen(function* () {
    const [own, other] = [yield* (yield* Database).client, yield* secondDatabase]
    expect(yield* rollingBack(own, other.withTransaction(add))).toBe("undo")
    expect(yield* queued).toBe(0)
    yield* own.withTransaction(add)
    expect(yield* queued).toBe(2)
  }).pipe(Effect.provide(store)),
)

it.scoped("keeps a fiber that outlives the transaction in which it was forked out of the next one", () =>
  Effect.gen(function* () {
    const sql = yield* (yield* Database).client
    const over = yield* Effect.makeLatch()
    const adding = yield* sql.withTransaction(Effect.fork(over.whenOpen(add)))
    yield* rollingBack(sql, Effect.zipRight(over.open, turns))
    yield* Fiber.join(adding)
    expect(yield* queued).toBe(2)
  }).pipe(Effect.provide(store)),
)

it.scoped("migrates its own database when its layer is built inside a transaction", () =>
  Effect.gen(function* () {
    const sql = yield* plainClient
    const layer = SqliteDatabase.layer({ path: ":memory:", migrations: [(sql) => sql`CREATE TABLE notes (text TEXT)`] })
    const notes = Effect.flatMap(Database, ({ use }) => use((sql) => sql`SELECT * FROM notes`))
    expect(yield* sql.withTransaction(Effect.provide(notes, layer))).toEqual([])
    expect(yield* sql`SELECT name FROM sqlite_master`).toEqual([])
  }),
)

it.scoped("answers inside a transaction through what was opened outside it", () =>
  Effect.gen(function* () {
    const sql = yield* (yield* Database).client
    const { requests } = yield* Batch.inspect()
    expect(yield* sql.withTransaction(requests)).toEqual(yield* requests)
  }).pipe(Effect.provide(store)),
)

it.scoped("does not repeat statements on the lost connection of a transaction", () =>
  Effect.gen(function* () {
    const lost = new StoreError({ reason: "Unavailable", message: "lost" })
    const { client, use } = yield* make({ label: "db", shared: false, connect: plainClient, explain: () => lost }, {})
    expect((yield* Effect.flip((yield* client).withTransaction(use((sql) => sql`NONSENSE`)))).message).toBe("lost")
  }),
)

it.effect("says so when it is used after its layer has closed", () =>
  Effect.gen(function* () {
    const { client, use } = yield* Effect.provide(
      Effect.tap(Database, ({ client }) => client),
      store,
    )
    for (const late of [client, use((sql) => sql`SELECT 1`)]) {
      expect((yield* Effect.flip(late)).message).toBe(":memory: has been closed. Use it while its layer is provided.")
    }
  }),
)

it.scoped("keeps two stores of one app separate, and builds each once", () =>
  Effect.gen(function* () {
    const other = Store.layerSqlite({ path: ":memory:" })
    const app = yield* Layer.makeMemoMap
    const scope = yield* Effect.scope
    const [first, second, again] = yield* Effect.forEach([store, other, store], (layer) =>
      Layer.buildWithMemoMap(layer, app, scope),
    )
    yield* Effect.provide(add, first)
    expect([yield* Effect.provide(queued, first), yield* Effect.provide(queued, second)]).toEqual([2, 0])
    expect(Context.get(again, Ledger)).toBe(Context.get(first, Ledger))
  }),
)

it.scoped("reads and saves a cache inside a transaction without waiting for its end, and outlasts a rollback", () =>
  Effect.gen(function* () {
    const sql = yield* (yield* Database).client
    const open = (answer) =>
      Effect.flatMap(SwrCache, ({ make }) =>
        make({ name: "test", schema: Schema.String, lookup: () => Effect.succeed(answer) }),
      )
    const [first, second] = [yield* open("first"), yield* open("second")]
    expect(yield* rollingBack(sql, Effect.zipRight(first.get("a"), first.flush))).toBe("undo")
    yield* first.flush
    expect(yield* sql.withTransaction(Effect.all([second.get("a"), second.get("b")]))).toEqual(["first", "second"])
  }).pipe(Effect.scoped, Effect.provide(Layer.provideMerge(SqlSwrCache.layer, store))),
)
