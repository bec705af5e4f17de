import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import type * as Take from "effect/Take"

/**
 * Makes the next chunk while this one is used. `Stream.buffer` would hang where it may not be interrupted, once its
 * reader has failed.
 */
export const ahead = <A, E, R>(stream: Stream.Stream<A, E, R>): Stream.Stream<A, E, R> =>
  Effect.gen(function* () {
    const queue = yield* Queue.bounded<Take.Take<A, E>>(1)
    yield* Effect.forkScoped(Effect.interruptible(Stream.runIntoQueue(stream, queue)))
    return Stream.flattenTake(Stream.repeatEffect(queue.take))
  }).pipe(Stream.unwrapScoped)
