/** An items file as text, with its start at hand for guessing what it is. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Encoding from "../text/Encoding.js"
import type { InputError } from "../text/InputError.js"
import type { File } from "./File.js"

export interface Text {
  readonly name: string
  readonly all: Stream.Stream<string, InputError>
  /** About the first megabyte. */
  readonly head: string
  /** Whether `head` is all there is. */
  readonly isShort: boolean
  readonly notes: ReadonlyArray<string>
}

const headLength = 2 ** 20

export const of = ({ bytes, name }: File, encoding: string | undefined): Effect.Effect<Text, InputError> =>
  Effect.gen(function* () {
    const advice =
      "Save the file as UTF-8, or name its encoding with --encoding (such as windows-1252, windows-1250, macintosh or shift_jis)."
    const { note, text } = yield* Encoding.decode(bytes, { file: name, encoding, advice })
    const head = yield* Stream.runFoldWhile(
      text,
      "",
      (head) => head.length < headLength,
      (head, piece) => head + piece,
    )
    const notes = note === undefined ? [] : [`${note}; if that is wrong, pass --encoding`]
    return { name, all: text, head, isShort: head.length < headLength, notes }
  })
