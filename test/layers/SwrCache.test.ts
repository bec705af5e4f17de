import { expect, it } from "@effect/vitest"
import { SwrCache } from "bide"
import { MemorySwrCache } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberRef from "effect/FiberRef"
import * as Schema from "effect/Schema"
import * as TestClock from "effect/TestClock"
import { make } from "../../layers/cache/make.js"
import type { Saved, Storage } from "../../layers/cache/Storage.js"
import { StoreError } from "../../services/Database.js"
import * as Terms from "../../src/request/Terms.js"
import type { CacheOptions } from "../../services/SwrCache.js"
import { survivesInterruption } from "../patterns/chaos.js"
import { Diary, during, now, range, refusal, settle } from "../patterns/support.js"

type Options = Partial<CacheOptions<string, string, never, string>>

/** A source that takes 100 ms, and numbers its answers: "a1", "a2" and so on. */
const makeSource = () => {
  const source = {
    calls: 0,
    down: false,
    lookup: (key: string): Effect.Effect<string, string> =>
      Effect.suspend(() => {
        source.calls++
        return Effect.delay(source.down ? Effect.fail("down") : Effect.succeed(`${key}${source.calls}`), 100)
      }),
  }
  return source
}

const open = (options: Options = {}) =>
  Effect.gen(function* () {
    const source = makeSource()
    const cache = yield* (yield* SwrCache).make({ name: "test", lookup: source.lookup, ...options })
    return { cache, source }
  }).pipe(Effect.provide(MemorySwrCache.layer))

/** A cache over a storage whose every read and write takes a second. */
const makeStorage = () => {
  const state = { values: new Map<string, Saved>(), writes: 0, fault: Effect.void as Effect.Effect<void, StoreError> }
  const slowly = <A>(run: () => A) => Effect.suspend(() => Effect.map(Effect.delay(state.fault, 1000), run))
  const storage: Storage = {
    inTransaction: Effect.succeed(false),
    read: (key) => Effect.suspend(() => ((saved) => slowly(() => saved))(state.values.get(key))),
    write: (changes) =>
      slowly(() => {
        state.writes++
        changes.forEach((saved, key) => (saved ? state.values.set(key, saved) : state.values.delete(key)))
      }),
  }
  const { lookup } = makeSource()
  return {
    state,
    saved: () => [...state.values.values()].map(({ json }) => JSON.parse(json) as string),
    open: (options: Options = {}) => make({ name: "test", lookup, schema: Schema.String, ...options }, () => storage),
  }
}
const full = new StoreError({ reason: "Full", message: "the disk is full" })
const many = <A, E>(effect: Effect.Effect<A, E>) =>
  Effect.map(
    Effect.forEach(range(50), () => effect, { concurrency: "unbounded" }),
    (values) => [...new Set(values)],
  )

it.scoped("shares one lookup among all callers, and remembers no failure", () =>
  Effect.gen(function* () {
    const { cache, source } = yield* open()
    source.down = true
    expect(yield* during(100, many(Effect.flip(cache.get("a"))))).toEqual(["down"])
    source.down = false
    expect(yield* during("400 days", many(cache.get("a")))).toEqual(["a2"])
    expect([yield* cache.get("a"), source.calls]).toEqual(["a2", 2])
  }),
)

it.scoped("gives a stale value at once, with one refresh behind it", () =>
  Effect.gen(function* () {
    const { cache, source } = yield* open({ ttl: 1000, stale: 5000 })
    yield* during(1099, cache.get("a"))
    expect([yield* cache.get("a"), source.calls]).toEqual(["a1", 1])
    yield* TestClock.adjust(1)
    expect([yield* many(cache.get("a")), yield* now]).toEqual([["a1"], 1100])
    yield* TestClock.adjust(100)
    expect([yield* cache.get("a"), source.calls]).toEqual(["a2", 2])
  }),
)

it.scoped("keeps the old value after a failed refresh, up to `stale`, and tries once a second meanwhile", () => {
  const diary = new Diary()
  return Effect.gen(function* () {
    const { cache, source } = yield* open({ ttl: 1000, stale: 2000 })
    yield* during(1100, cache.get("a"))
    source.down = true
    for (let time = 1100; time < 3100; time += 100) expect(yield* during(100, cache.get("a"))).toBe("a1")
    expect(source.calls).toBe(3)
    expect(yield* during(100, Effect.flip(cache.get("a")))).toBe("down")
    expect(diary.lines).toEqual(
      range(2).map(() => 'WARN The cache "test" could not refresh "a", and keeps the old value'),
    )
  }).pipe(Effect.provide(diary.logger))
})

it.scoped("takes a lifetime from the value, and waits for a new one without `stale`", () =>
  Effect.gen(function* () {
    const { cache } = yield* open({ ttl: (value) => (value === "a1" ? 500 : 9000) })
    yield* during(600, cache.get("a"))
    expect(yield* during(5000, Effect.zip(cache.get("a"), now))).toEqual(["a2", 700])
    expect(yield* cache.get("a")).toBe("a2")
  }),
)

it.scoped("drops the least recently used key", () =>
  Effect.gen(function* () {
    const { cache } = yield* open({ capacity: 2 })
    const values = yield* during(1000, Effect.forEach([..."abacab"], cache.get))
    expect(values).toEqual(["a1", "b2", "a1", "c3", "a1", "b4"])
  }),
)

it.scoped("goes on with a lookup whose first caller is interrupted", () =>
  Effect.gen(function* () {
    const { cache } = yield* open()
    yield* Effect.fork(Effect.timeoutOption(cache.get("a"), 50))
    expect(yield* during(100, Effect.zip(Effect.delay(cache.get("a"), 10), now))).toEqual(["a1", 100])
  }),
)

it.scoped("looks up in its own context, not on the terms of the item that asked", () =>
  Effect.gen(function* () {
    const { cache } = yield* open({
      lookup: () => Effect.map(FiberRef.get(Terms.current), (terms) => terms?.step ?? "none"),
    })
    expect(yield* Terms.within({ step: "submit" } as Terms.Terms, cache.get("a"))).toBe("none")
  }),
)

it.scoped("refreshes once for all who reject one value, early or late", () =>
  Effect.gen(function* () {
    const { cache, source } = yield* open()
    const first = yield* during(100, cache.get("a"))
    const others = Effect.all([many(cache.replace("a", first)), Effect.delay(cache.get("a"), 50)], { concurrency: 2 })
    expect(yield* during(100, others)).toEqual([["a2"], "a2"])
    expect([yield* cache.replace("a", first), source.calls]).toEqual(["a2", 2])
  }),
)

it.scoped("does not keep what a lookup from before an invalidation gives, and does not wait for it", () =>
  Effect.gen(function* () {
    const { cache } = yield* open()
    const early = yield* Effect.fork(cache.get("a"))
    yield* Effect.zipRight(TestClock.adjust(50), cache.invalidate("a"))
    expect(yield* during(150, Effect.zip(cache.get("a"), now))).toEqual(["a2", 150])
    expect(yield* Fiber.join(early)).toBe("a1")
  }),
)

it.scoped("frees a key whose lookup hangs, and those who wait for it, once it is invalidated", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const lookups = [diary.work("hung", Infinity), Effect.succeed("new")]
    const { cache } = yield* open({ lookup: () => lookups.shift()! })
    const early = yield* Effect.fork(cache.get("a"))
    yield* Effect.zipRight(TestClock.adjust(50), cache.invalidate("a"))
    expect([yield* cache.get("a"), yield* Fiber.join(early)]).toEqual(["new", "new"])
    yield* settle
    expect(diary.lines).toEqual(["0 hung started", "50 hung cleaned up"])
  }),
)

it.scoped("gives a lookup a time limit, and looks up again afterwards", () =>
  Effect.gen(function* () {
    const lookups = [Effect.uninterruptible(Effect.as(Effect.sleep(5000), "late")), Effect.succeed("new")]
    const { cache } = yield* open({
      lookup: () => lookups.shift()!,
      timeout: 1000,
      onTimeout: (key) => `${key} is slow`,
    })
    expect(yield* during(1000, many(Effect.flip(cache.get("a"))))).toEqual(["a is slow"])
    expect(yield* cache.get("a")).toBe("new")
    yield* TestClock.adjust(5000)
    expect(yield* cache.get("a")).toBe("new")

    const plain = yield* open({ lookup: () => Effect.never })
    const message = yield* during(
      "10 minutes",
      Effect.catchAllDefect(plain.cache.get("a"), (defect) => Effect.succeed(String(defect))),
    )
    expect(message).toBe('TimeoutException: The cache "test" gave up looking up "a" after 10m')
  }),
)

it.scoped("logs the defect of a lookup only if its callers have left", () => {
  const diary = new Diary()
  return Effect.gen(function* () {
    const lookup = (key: string) => {
      if (key === "at once") throw new Error("bug")
      return Effect.delay(Effect.die("bug"), 100)
    }
    const { cache } = yield* open({ lookup })
    expect(Exit.isFailure(yield* Effect.exit(cache.get("at once")))).toBe(true)
    expect(yield* during(100, Effect.exit(cache.get("awaited")))).toEqual(Exit.die("bug"))
    yield* during(100, Effect.timeoutOption(cache.get("left"), 50))
    expect(diary.lines).toEqual(['ERROR The cache "test" could not look up "left"'])
  }).pipe(Effect.provide(diary.logger))
})

it.scoped("goes on saving and reading when its schema throws", () =>
  Effect.gen(function* () {
    const storage = makeStorage()
    const onlyB = (text: string) => {
      if (!text.startsWith("b")) throw new Error("bug")
      return text
    }
    storage.state.values.set("a", { json: '"old"', fetchedAt: 0 })
    const schema = Schema.transform(Schema.String, Schema.String, { decode: onlyB, encode: onlyB })
    const cache = yield* storage.open({ schema })
    expect(yield* during(9000, Effect.forEach([..."ab"], cache.get))).toEqual(["a1", "b2"])
    expect(storage.saved()).toEqual(["b2"])
    yield* during(2000, Effect.zipRight(cache.invalidate("a"), cache.flush))
  }).pipe(Effect.provide(new Diary().logger)),
)

it.effect("interrupts lookups and their waiters when the scope closes", () =>
  Effect.gen(function* () {
    const diary = new Diary()
    const { cache, waiter } = yield* Effect.gen(function* () {
      const { cache } = yield* open({ lookup: (key) => diary.work(key, 9000) })
      return { cache, waiter: yield* Effect.zipLeft(Effect.fork(cache.get("a")), settle) }
    }).pipe(Effect.scoped)
    expect([yield* Fiber.await(waiter), yield* Effect.exit(cache.get("b"))].map(Exit.isInterrupted)).toEqual([
      true,
      true,
    ])
    expect(diary.lines).toEqual(["0 a started", "0 a cleaned up"])
  }),
)

it.effect("returns before the save, saves in groups, and flushes on close", () =>
  Effect.gen(function* () {
    const storage = makeStorage()
    const use = Effect.flatMap(storage.open(), (cache) =>
      Effect.forEach([..."abc"], (key, n) => Effect.delay(cache.get(key), n * 10), { concurrency: 3 }).pipe(
        Effect.zipRight(now),
      ),
    )
    expect(yield* during(9000, Effect.zip(Effect.scoped(use), now))).toEqual([1120, 2120])
    expect([storage.saved(), storage.state.writes]).toEqual([["a1", "b2", "c3"], 1])
  }),
)

it.scoped("reports a failed save, and makes up for it as far as its capacity goes", () => {
  const diary = new Diary()
  return Effect.gen(function* () {
    const storage = makeStorage()
    const cache = yield* storage.open({ capacity: 2 })
    storage.state.fault = full
    yield* during(9000, Effect.forEach([..."abc"], cache.get))
    expect(yield* during(1000, Effect.flip(cache.flush))).toBe(full)
    expect(diary.lines).toContain('WARN The cache "test" is not saved yet: the disk is full')
    storage.state.fault = Effect.void
    yield* during(1000, cache.flush)
    expect(storage.saved()).toEqual(["b2", "c3"])
  }).pipe(Effect.provide(diary.logger))
})

it.effect("outlasts a store that never answers: a value comes, the scope closes, and the loss is logged", () => {
  const diary = new Diary()
  return Effect.gen(function* () {
    const storage = makeStorage()
    storage.state.fault = Effect.never
    const use = Effect.scoped(Effect.flatMap(storage.open(), (cache) => Effect.zip(cache.get("a"), now)))
    expect(yield* during("1 minute", Effect.zip(use, now))).toEqual([["a1", 10_100], 20_100])
    expect(diary.lines).toEqual([
      'WARN The cache "test" cannot be read: the store did not answer within 10 seconds',
      'ERROR The cache "test" was not saved: the store did not answer within 10 seconds',
    ])
  }).pipe(Effect.provide(diary.logger))
})

it.scoped("saves the others when one value does not fit the schema, and does not show that value", () =>
  Effect.gen(function* () {
    const storage = makeStorage()
    const cache = yield* storage.open({ schema: Schema.String.pipe(Schema.startsWith("b")) })
    yield* during(9000, Effect.forEach([..."ab"], cache.get))
    expect(yield* during(1000, refusal(cache.flush))).toBe('the value of "a" does not fit the schema')
    expect(storage.saved()).toEqual(["b2"])
    yield* during(2000, Effect.zipRight(cache.invalidate("a"), cache.flush))
  }).pipe(Effect.provide(new Diary().logger)),
)

it.scoped("does not bring back a saved value that is rejected while it is being read", () =>
  Effect.gen(function* () {
    const storage = makeStorage()
    storage.state.values.set("a", { json: '"old"', fetchedAt: 0 })
    const cache = yield* storage.open()
    const both = Effect.all([cache.get("a"), Effect.delay(cache.replace("a", "old"), 950)], { concurrency: 2 })
    expect(yield* during(5000, both)).toEqual(["a1", "a1"])
  }),
)

it.scoped.each<[string, Options]>([
  ["ttl", { ttl: -1 }],
  ["stale", { stale: NaN }],
  ["timeout", { timeout: 0 }],
  ["capacity", { capacity: 0 }],
])("refuses a senseless option by name: %j", ([name, options]) =>
  Effect.map(refusal(open(options)), (message) => expect(message).toMatch(new RegExp(`^${name} must be`))),
)

survivesInterruption(({ load, work }) =>
  Effect.gen(function* () {
    let count = 0
    let invalidations = 0
    let saved: Saved | undefined
    const storage: Storage = {
      inTransaction: Effect.succeed(false),
      read: () => Effect.map(Effect.sleep(3), () => saved),
      write: (changes) => Effect.map(Effect.sleep(4), () => void (saved = changes.get("a"))),
    }
    const lookup = () => Effect.map(work, () => ++count)
    const cache = yield* make({ name: "test", lookup, ttl: 8, stale: 8, schema: Schema.Number }, () => storage)
    const get = cache.get("a")
    const invalidate = Effect.suspend(() => (invalidations++, cache.invalidate("a")))
    const calls = [get, get, Effect.flatMap(get, (n) => cache.replace("a", n)), cache.flush, invalidate]
    return {
      call: (index) => calls[index % calls.length]!,
      check: Effect.gen(function* () {
        const value = yield* Effect.option(Effect.zipLeft(Effect.zipRight(invalidate, get), cache.flush))
        if (value._tag === "Some") expect(saved?.json).toBe(String(value.value))
      }),
      checkClosed: Effect.sync(() => expect(load.most).toBeLessThanOrEqual(1 + invalidations)),
    }
  }),
)
