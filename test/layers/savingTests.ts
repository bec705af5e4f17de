import { expect, it } from "@effect/vitest"
import { SwrCache } from "bide"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import * as TestClock from "effect/TestClock"
import type { Cache, CacheOptions } from "../../services/SwrCache.js"

/** One run of a program, whose lookups give `answer`. */
export const run = <A, E>(
  answer: string,
  use: (cache: Cache<string, never>) => Effect.Effect<A, E>,
  options: Partial<CacheOptions<string, never, never, string>> = {},
) =>
  Effect.flatMap(SwrCache, ({ make }) =>
    make({ name: "test", schema: Schema.String, lookup: () => Effect.succeed(answer), ...options }),
  ).pipe(Effect.flatMap(use), Effect.scoped)

export const get = (cache: Cache<string, never>) => cache.get("a")

/** What every `SwrCache` layer must do with values that have a schema. */
export const savingTests = (layer: Layer.Layer<SwrCache>) => {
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

  const rotate = (last: string) => Effect.succeed(`${last}+`)

  test("grows a value that rotates from the last, whether that has run out, been rejected or been invalidated", () =>
    Effect.gen(function* () {
      const options = { rotate, ttl: "1 hour" } as const
      expect(yield* run("a", get, options)).toBe("a")
      expect(yield* run("b", get, options)).toBe("a")
      yield* TestClock.adjust("1 hour")
      const story = (cache: Cache<string, never>) =>
        Effect.all([get(cache), cache.replace("a", "a+"), Effect.zipRight(cache.invalidate("a"), get(cache))])
      expect(yield* run("c", story, options)).toEqual(["a+", "a++", "a+++"])
      expect(yield* run("d", get, options)).toBe("a+++")
    }))

  test("lets one of two caches rotate a value, and the other take it", () =>
    Effect.gen(function* () {
      const used: Array<string> = []
      const options = { rotate: (last: string) => (used.push(last), rotate(last)) }
      const replaced = yield* run(
        "a",
        (one) =>
          run(
            "b",
            (other) =>
              Effect.zipRight(
                Effect.all([get(one), get(other)]),
                Effect.all([one.replace("a", "a"), other.replace("a", "a")], { concurrency: 2 }),
              ),
            options,
          ),
        options,
      )
      expect([replaced, used]).toEqual([["a+", "a+"], ["a"]])
    }))

  test("commits a value that rotates although its cache is closed meanwhile", () =>
    Effect.gen(function* () {
      const [begun, answered] = yield* Effect.all([Effect.makeLatch(), Effect.makeLatch()])
      const lookup = () => begun.open.pipe(Effect.zipRight(answered.await), Effect.as("only copy"))
      const first = yield* Effect.fork(run("", get, { rotate, lookup }))
      yield* begun.await
      yield* Fiber.interruptFork(first)
      yield* TestClock.adjust("4 seconds")
      yield* answered.open
      yield* Fiber.await(first)
      expect(yield* run("lost", get, { rotate })).toBe("only copy")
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
}
