/** The tuned part of reading: plain loops over pieces of text, and the one bridge from them to `Stream`. */
import * as Chunk from "effect/Chunk"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { InputError } from "../text/InputError.js"

/** Takes a text in pieces, cut anywhere. Throws an `InputError` at the first flaw. */
export interface Sink {
  readonly write: (text: string) => void
  readonly end: () => void
}

export type Scanner<A> = (emit: (value: A) => void) => Sink

/** The longest row, in characters. */
export const maxRow = 16 * 2 ** 20

export const rowTooLong = (file: string, line: number, advice?: string): InputError =>
  new InputError({ place: { file, line }, problem: "this row is larger than the limit of 16 MB", advice })

/** Runs code that throws an `InputError`. Anything else that it throws is a defect. */
export const attempt = <A>(work: () => A): Effect.Effect<A, InputError> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(work())
    } catch (error) {
      return error instanceof InputError ? Effect.fail(error) : Effect.die(error)
    }
  })

/** Gives a chunk for each piece of text. What precedes a flaw is given before the failure. */
export const run = <A>(text: Stream.Stream<string, InputError>, scanner: Scanner<A>): Stream.Stream<A, InputError> =>
  Stream.suspend(() => {
    const found: Array<A> = []
    const sink = scanner((value) => found.push(value))
    const drain = (): Chunk.Chunk<A> => Chunk.unsafeFromArray(found.splice(0))
    return Stream.concat(text, Stream.make(undefined)).pipe(
      Stream.mapEffect((piece) => attempt(() => (piece === undefined ? sink.end() : sink.write(piece)))),
      Stream.map(drain),
      Stream.catchAll((error) => Stream.concat(Stream.make(drain()), Stream.fail(error))),
      Stream.flattenChunks,
    )
  })

/** Calls `each` with every line and its number. */
export const lines = (file: string, each: (text: string, line: number) => void): Sink => {
  let held = ""
  let line = 1
  const checked = (text: string): string => {
    if (text.length > maxRow) throw rowTooLong(file, line)
    return text
  }
  return {
    write: (text) => {
      let from = 0
      for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", from)) {
        each(checked(held + text.slice(from, end)), line++)
        held = ""
        from = end + 1
      }
      held = checked(held + text.slice(from))
    },
    end: () => {
      if (held !== "") each(held, line)
    },
  }
}
