import { afterAll, beforeAll, describe, expect, it } from "@effect/vitest"
import { Database, SwrCache } from "bide"
import { MemorySwrCache, PostgresDatabase, SqliteDatabase, SqlSwrCache } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as TestClock from "effect/TestClock"
import type { Cache, CacheOptions } from "../../services/SwrCache.js"
import { type Postgres, startPostgres } from "../support/postgres.js"

let postgres: Postgres
beforeAll(async () => void (postgres = await startPostgres()))
afterAll(() => postgres.close())

const sqlite = SqliteDatabase.layer({ path: ":memory:" })
const pg = Layer.unwrapEffect(
  Effect.promise(async () => PostgresDatabase.layer({ url: Redacted.make(await postgres.fresh()) })),
)

/** One run of a program, whose lookups give `answer`. */
const run = <A, E>(
  answer: string,
  use: (cache: Cache<string, never>) => Effect.Effect<A, E>,
  options: Partial<CacheOptions<string, never, never, string>> = {},
) =>
  Effect.flatMap(SwrCache, ({ make }) =>
    make({ name: "test", schema: Schema.String, lookup: () => Effect.succeed(answer), ...options }),
  ).pipe(Effect.flatMap(use), Effect.scoped)

const get = (cache: Cache<string, never>) => cache.get("a")

describe.each([
  ["memory", MemorySwrCache.layer],
  ["SQLite", Layer.provide(SqlSwrCache.layer, sqlite)],
  ["PostgreSQL", Layer.provide(SqlSwrCache.layer, pg)],
])("saving to %s", (_, layer) => {
  const test = <E>(title: string, story: () => Effect.Effect<void, E, SwrCache>) =>
    it.effect(title, () => Effect.provide(story(), layer))

  test("is found by a later cache of that name, and by no other", () =>
    Effect.gen(function* () {
      yield* run("first", get)
      expect(yield* run("second", get)).toBe("first")
      expect(yield* run("third", get, { name: "other" })).toBe("third")
      expect(yield* run("fourth", get, { schema: undefined })).toBe("fourth")
    }))

  test("keeps a value's age, so that it is fresh, then stale, then gone", () =>
    Effect.gen(function* () {
      const options = { ttl: "1 hour", stale: "1 hour" } as const
      yield* TestClock.setTime(Date.UTC(2030, 0))
      yield* run("first", get, options)
      yield* TestClock.adjust("59 minutes")
      expect(yield* run("second", get, options)).toBe("first")
      yield* TestClock.adjust("1 minute")
      expect(yield* run("third", get, options)).toBe("first")
      expect(yield* run("fourth", get, options)).toBe("third")
      yield* TestClock.adjust("2 hours")
      expect(yield* run("fifth", get, options)).toBe("fifth")
    }))

  test("forgets the saved copy of what is invalidated or replaced", () =>
    Effect.gen(function* () {
      yield* run("first", get)
      yield* run("second", (cache) => cache.invalidate("a"))
      expect(yield* run("third", get)).toBe("third")
      expect(yield* run("fourth", (cache) => cache.replace("a", "third"))).toBe("fourth")
      expect(yield* run("fifth", get)).toBe("fourth")
    }))

  test("looks up again what no longer fits the schema", () =>
    Effect.gen(function* () {
      yield* run("old", get)
      expect(yield* run("longer", get, { schema: Schema.String.pipe(Schema.minLength(5)) })).toBe("longer")
    }))

  test("saves no more keys than the capacity", () =>
    Effect.gen(function* () {
      const inTurn = (keys: string) => (cache: Cache<string, never>) =>
        Effect.forEach([...keys], (key) => Effect.zipLeft(cache.get(key), TestClock.adjust(1)))
      yield* run("old", inTurn("cba"), { capacity: 2 })
      expect(yield* run("new", inTurn("abc"))).toEqual(["old", "old", "new"])
    }))

  test("takes any text as a key or a value", () =>
    Effect.gen(function* () {
      const texts = ["", "'\"\\", "nul\u0000", "half\ud800", "日本語😀", "123"]
      const all = (cache: Cache<string, never>) => Effect.forEach(texts, cache.get)
      yield* run("", all, { lookup: Effect.succeed })
      expect(yield* run("missed", all)).toEqual(texts)
    }))
})

it.effect("makes its table only when a cache with a schema is used", () =>
  Effect.gen(function* () {
    const { use } = yield* Database
    const tables = use((sql) => sql`SELECT name FROM sqlite_master WHERE name = 'bide_cache'`)
    yield* run("a", get, { schema: undefined })
    yield* run("a", () => Effect.void)
    expect(yield* tables).toHaveLength(0)
    yield* run("a", get)
    expect(yield* tables).toHaveLength(1)
  }).pipe(Effect.provide(Layer.provideMerge(SqlSwrCache.layer, sqlite))),
)
