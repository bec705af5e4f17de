/** Bytes that can be read again and again, and are the same each time. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { randomUUID } from "node:crypto"
import { createReadStream } from "node:fs"
import * as Fs from "node:fs/promises"
import { tmpdir } from "node:os"
import * as Path from "node:path"
import { addAbortSignal, pipeline, type Readable } from "node:stream"
import { createGunzip } from "node:zlib"
import type { Bytes } from "../text/Encoding.js"
import { InputError } from "../text/InputError.js"
import { unreadable } from "../text/TextFile.js"

export interface File {
  /** For messages. */
  readonly name: string
  readonly size: number
  readonly bytes: Bytes
  /** Shorter than `length` only at the end of the file. */
  readonly read: (start: number, length: number) => Effect.Effect<Buffer, InputError>
}

const chunkBytes = 64 * 1024

const attempt = <A>(name: string, work: (signal: AbortSignal) => Promise<A>): Effect.Effect<A, InputError> =>
  Effect.tryPromise({ try: work, catch: (cause) => unreadable(name, "items file", cause) })

const scoped = <E>(handle: Effect.Effect<Fs.FileHandle, E>): Effect.Effect<Fs.FileHandle, E, Scope.Scope> =>
  Effect.acquireRelease(handle, (handle) => Effect.ignore(Effect.tryPromise(() => handle.close())))

/** The copy loses its name before it gets any content, so not even a killed process leaves items behind. */
const spool = (name: string, pipe: () => Readable): Effect.Effect<Fs.FileHandle, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    const path = Path.join(tmpdir(), `bide-${randomUUID()}`)
    const copying = <A>(work: (signal: AbortSignal) => Promise<A>): Effect.Effect<A, InputError> =>
      Effect.tryPromise({
        try: work,
        catch: (cause) =>
          (cause as NodeJS.ErrnoException).code?.startsWith("Z_")
            ? new InputError({
                place: { file: name },
                problem: `the gzip file is damaged or incomplete (${(cause as Error).message})`,
                advice: "Pack or download it again.",
              })
            : new InputError({
                place: { file: name },
                problem: `the items cannot be copied to ${tmpdir()} (${(cause as Error).message})`,
                advice: "Give the items as a plain file, or set TMPDIR to a folder with room for them.",
              }),
      })
    const handle = yield* scoped(copying(() => Fs.open(path, "wx+", 0o600)))
    yield* copying(() => Fs.unlink(path))
    yield* copying((signal) => Fs.writeFile(handle, addAbortSignal(signal, pipe())))
    return handle
  })

/** The bytes from `start` up to `end`. */
export const range = ({ read }: Pick<File, "read">, start: number, end: number): Bytes =>
  Stream.unfoldEffect(start, (at) =>
    at >= end
      ? Effect.succeedNone
      : Effect.map(read(at, Math.min(chunkBytes, end - at)), (chunk) => Option.some([chunk, at + chunkBytes])),
  )

/** "-" is standard input. It and other pipes are first read to their end, and gzip is unpacked. */
export const open = (path: string): Effect.Effect<File, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    const isStdin = path === "-" || path === "/dev/stdin"
    const name = isStdin ? "standard input" : path
    const kind = isStdin ? undefined : yield* attempt(name, () => Fs.stat(path))
    const given = kind?.isFile()
      ? yield* scoped(attempt(name, () => Fs.open(path)))
      : yield* spool(name, () => (isStdin ? process.stdin : createReadStream(path)))
    const { buffer: magic } = yield* attempt(name, () => given.read(Buffer.alloc(2), 0, 2, 0))
    // A failure of the pipeline is that of its last stream too, and is reported there.
    const unpacked = (): Readable => pipeline(given.createReadStream({ start: 0 }), createGunzip(), () => {})
    const handle = magic.toString("hex") === "1f8b" ? yield* spool(name, unpacked) : given
    const { mtimeMs, size } = yield* attempt(name, () => handle.stat())

    const changed = (): InputError =>
      new InputError({
        place: { file: name },
        problem: "the file changed while it was being read",
        advice: "Run the command again once the file is complete.",
      })
    const read: File["read"] = (start, length) =>
      attempt(name, async () => {
        const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(length, size - start)))
        const { bytesRead } = await handle.read(buffer, 0, buffer.length, Math.min(start, size))
        const now = await handle.stat()
        return bytesRead === buffer.length && now.size === size && now.mtimeMs === mtimeMs ? buffer : undefined
      }).pipe(Effect.filterOrFail((buffer) => buffer !== undefined, changed))

    return { name, size, read, bytes: range({ read }, 0, size) }
  })
