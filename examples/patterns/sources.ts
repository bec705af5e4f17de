import { Console, Effect, Stream } from "effect"

export const show = <E>(rows: Stream.Stream<string, E>) =>
  Effect.acquireUseRelease(
    Console.log("loading"),
    () => Stream.runForEach(rows, Console.log),
    () => Console.log("idle"),
  )

const fromCall = Stream.fromIterableEffect(Effect.succeed(["a row from a call"]))
const fromText = Stream.make("a row from ", "a file\n").pipe(Stream.splitLines)
const fromFeed = Stream.concat(Stream.make("a row from a feed"), Stream.fail("the feed broke"))

export const program = Effect.all([show(fromCall), show(fromText), Effect.catchAll(show(fromFeed), Console.log)])
