/** Small text files that people write, such as job files. */
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import { createReadStream } from "node:fs"
import { buffer } from "node:stream/consumers"
import * as Encoding from "./Encoding.js"
import { InputError } from "./InputError.js"

export interface Options {
  /** What the file is to the user: "job file". */
  readonly what: string
  readonly maxBytes: number
}

/** Explains an error of the file system. */
export const unreadable = (file: string, what: string, cause: unknown): InputError => {
  const refusal = (problem: string): InputError => new InputError({ place: { file }, problem })
  switch (Predicate.hasProperty(cause, "code") ? cause.code : undefined) {
    case "ENOENT":
    case "ENOTDIR":
      return refusal(`the ${what} does not exist`)
    case "EISDIR":
      return refusal(`the ${what} is a folder, not a file`)
    case "EACCES":
    case "EPERM":
      return refusal(`you have no permission to read the ${what}`)
    default:
      return refusal(`the ${what} cannot be read (${cause instanceof Error ? cause.message : String(cause)})`)
  }
}

const size = (bytes: number): string => {
  const [kilo, mega] = bytes % 1000 === 0 ? [1e3, 1e6] : [2 ** 10, 2 ** 20]
  return bytes >= mega ? `${+(bytes / mega).toFixed(1)} MB` : `${+(bytes / kilo).toFixed(1)} KB`
}

/** Nothing if there are too many. `FileSystem` streams by position, so it cannot take just the start of a pipe. */
const bytesOf = (
  path: string,
  maxBytes: number,
): Effect.Effect<Uint8Array | undefined, { readonly cause?: unknown }, FileSystem> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const { size, type } = yield* fs.stat(path)
    if (type === "File") return size > maxBytes ? undefined : yield* fs.readFile(path)
    return yield* Effect.tryPromise((signal) => buffer(createReadStream(path, { end: maxBytes, signal })))
  })

/** The text of a file or pipe in UTF-8, UTF-16 or Windows-1252, with no byte-order mark and line feeds as line ends. */
export const read = (path: string, { maxBytes, what }: Options): Effect.Effect<string, InputError, FileSystem> =>
  Effect.gen(function* () {
    const bytes = yield* Effect.mapError(bytesOf(path, maxBytes), (error) =>
      unreadable(path, what, error.cause ?? error),
    )
    if (bytes === undefined || bytes.length > maxBytes) {
      const problem = `the ${what} is larger than the limit of ${size(maxBytes)}`
      return yield* new InputError({ place: { file: path }, problem })
    }
    const { text } = yield* Encoding.decode(Stream.make(Buffer.from(bytes)), {
      file: path,
      advice: `Save the ${what} as UTF-8.`,
    })
    return yield* Stream.mkString(text)
  })
