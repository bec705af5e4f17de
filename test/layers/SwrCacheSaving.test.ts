import { describe, expect, it } from "@effect/vitest"
import { Database } from "bide"
import { MemorySwrCache, SqliteDatabase, SqlSwrCache } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { get, run, savingTests } from "./savingTests.js"

const sqlite = SqliteDatabase.layer({ path: ":memory:" })

describe("saving to memory", () => savingTests(MemorySwrCache.layer))
describe("saving to SQLite", () => savingTests(Layer.provide(SqlSwrCache.layer, sqlite)))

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
