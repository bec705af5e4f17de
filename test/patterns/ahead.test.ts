import { expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { ahead } from "../../base/ahead.js"

it.effect("gives every value before a failure", () =>
  Effect.gen(function* () {
    const seen = []
    const stream = Stream.concat(Stream.rechunk(Stream.range(1, 5), 2), Stream.fail("broken"))
    const error = yield* Effect.flip(Stream.runForEach(ahead(stream), (n) => Effect.sync(() => seen.push(n))))
    expect([seen, error]).toEqual([[1, 2, 3, 4, 5], "broken"])
  }),
)

it.effect("ends with its reader, also where it may not be interrupted", () =>
  Effect.gen(function* () {
    const reading = Stream.runForEach(ahead(Stream.iterate(0, (n) => n + 1)), () => Effect.fail("full"))
    expect(yield* Effect.flip(Effect.uninterruptible(reading))).toBe("full")
  }),
)
