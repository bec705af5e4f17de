/** Turns the bytes of a file into text, however it was saved. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { isUtf8 } from "node:buffer"
import { StringDecoder } from "node:string_decoder"
import { foreign, marked, unmarkedUtf16, utf8Inside } from "./encodingSigns.js"
import { InputError } from "./InputError.js"
import { excerpt, printable } from "./Words.js"

/** Can be run many times. */
export type Bytes = Stream.Stream<Buffer, InputError>

export interface Options {
  /** For messages. */
  readonly file: string
  /** The encoding that the user named. A byte-order mark overrules it. */
  readonly encoding?: string | undefined
  /** What the user can do when the encoding is unclear. */
  readonly advice: string
}

export interface Decoded {
  /** Without byte-order marks, and with every line end as a line feed. */
  readonly text: Stream.Stream<string, InputError>
  /** Present if the encoding is a guess. */
  readonly note?: string | undefined
}

/** Moves a UTF-8 sequence that a chunk's end may have cut to the next chunk. */
const uncut = (bytes: Bytes): Bytes =>
  Stream.mapAccum(Stream.concat(bytes, Stream.make(undefined)), Buffer.alloc(0) as Buffer, (held, chunk) => {
    if (chunk === undefined) return [held, held]
    const all = held.length === 0 ? chunk : Buffer.concat([held, chunk])
    const tail = all.subarray(-3)
    const lead = tail.findLastIndex((byte) => byte >= 0xc0)
    const end = lead < 0 ? all.length : all.length - tail.length + lead
    return [all.subarray(end), all.subarray(0, end)]
  })

const lineFeeds = (text: string, end = text.length): number => {
  let count = 0
  for (let at = text.indexOf("\n"); at >= 0 && at < end; at = text.indexOf("\n", at + 1)) count++
  return count
}

/** Removes what depends on the saving program: marks (joined files have several), CR, and DOS's end-of-file code. */
const tidy = (text: Stream.Stream<string, InputError>): Stream.Stream<string, InputError> =>
  Stream.mapAccum(text, "\n", (last, chunk) => {
    const clean = (last + chunk)
      .replace(/\r\n?/g, "\n")
      .replace(/\n\ufeff+/g, "\n")
      .replace(/\n\x1a$/, "\n")
    return [chunk.at(-1) ?? last, clean.slice(1)]
  })

interface Decoder {
  readonly write: (bytes: Buffer) => string
  readonly end: () => string | undefined
}

const decodeWith = (bytes: Bytes, make: () => Decoder): Stream.Stream<string, InputError> =>
  Stream.suspend(() => {
    const decoder = make()
    let half = ""
    const write = (chunk: Buffer): string => {
      // A decoder may stop between the two halves of a character.
      const text = half + decoder.write(chunk)
      half = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : ""
      return text.slice(0, text.length - half.length)
    }
    const rest = Stream.sync(() => half + (decoder.end() ?? ""))
    return tidy(Stream.concat(Stream.map(bytes, write), rest))
  })

const utf8 = (): Decoder => new StringDecoder("utf8")

const decoderOf = (encoding: string): Effect.Effect<() => Decoder, InputError> =>
  Effect.flatMap(
    Effect.promise(() => import("iconv-lite")),
    ({ default: iconv }) =>
      iconv.encodingExists(encoding) && !/^(base64|hex)$/i.test(encoding)
        ? Effect.succeed(() => iconv.getDecoder(encoding))
        : new InputError({
            problem: `the encoding "${printable(encoding)}" is not known`,
            advice:
              "Give --encoding a name such as utf-8, utf-16le, windows-1252, windows-1251, macintosh or shift_jis.",
          }),
  )

/** The first match of `pattern`: its line, and the word around it. */
const find = (
  text: Stream.Stream<string, InputError>,
  pattern: RegExp,
): Effect.Effect<{ readonly line: number; readonly word: string } | undefined, InputError> =>
  text.pipe(
    Stream.mapAccum(1, (line, chunk) => [line + lineFeeds(chunk), { line, chunk, at: chunk.search(pattern) }]),
    Stream.filter(({ at }) => at >= 0),
    Stream.runHead,
    Effect.map(
      Option.match({
        onNone: () => undefined,
        onSome: ({ at, chunk, line }) => {
          const before = /\p{L}*$/u.exec(chunk.slice(Math.max(0, at - 20), at))
          const after = /^.\p{L}*/su.exec(chunk.slice(at, at + 20))
          return { line: line + lineFeeds(chunk, at), word: printable(excerpt(`${before}${after}`)) }
        },
      }),
    ),
  )

/** Reads all of `bytes` to settle the encoding: the only byte that tells may be the last. */
export const decode = (bytes: Bytes, { advice, encoding, file }: Options): Effect.Effect<Decoded, InputError> =>
  Effect.gen(function* () {
    const head = Option.getOrElse(yield* Stream.runHead(bytes), () => Buffer.alloc(0))
    const named = /^utf-?8(-?(sig|bom))?$/i.test(encoding ?? "") ? "utf-8" : encoding
    if (named !== undefined && named !== "utf-8") yield* decoderOf(named)
    const known = marked(head) ?? named ?? unmarkedUtf16(head)

    const refuse = (line: number | undefined, problem: string): InputError =>
      new InputError({ place: { file, line }, problem, advice })

    if (known === undefined || known === "utf-8") {
      const flawed = yield* Stream.runHead(Stream.filter(uncut(bytes), (chunk) => !isUtf8(chunk) || chunk.includes(0)))
      const text = decodeWith(bytes, utf8)
      if (Option.isNone(flawed)) return { text }
      const zero = yield* find(text, /\0/)
      if (zero) return yield* refuse(zero.line, "this is not a text file: it holds zero bytes")
      if (known) return yield* refuse((yield* find(text, /\ufffd/))?.line, "this line is not valid UTF-8")
    }

    const text = decodeWith(bytes, yield* decoderOf(known ?? "windows-1252"))
    if (known !== undefined) {
      // Unicode can hold the replacement character itself; elsewhere it stands for bytes that could not be read.
      const flaw = yield* find(text, /^utf/i.test(known) ? /[\0\p{Surrogate}]/u : /[\0\ufffd]/)
      return flaw ? yield* refuse(flaw.line, `this line is not valid ${known}`) : { text }
    }
    const mixed = yield* find(text, utf8Inside)
    if (mixed) {
      const flaw = yield* find(decodeWith(bytes, utf8), /\ufffd/)
      return yield* refuse(flaw?.line, `this line is not valid UTF-8, though line ${mixed.line} seems to hold some`)
    }
    const odd = yield* find(text, foreign)
    if (odd) return yield* refuse(odd.line, "the encoding is unclear: this is neither UTF-8 nor Windows-1252")
    const first = yield* find(text, /[^\0-\x7f]/)
    return { text, note: `read as Windows-1252, which gives "${first?.word}" on line ${first?.line}` }
  })
