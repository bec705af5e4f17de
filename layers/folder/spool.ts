/** One file without a name, to which contents are appended. The system removes it, however the process ends. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { randomUUID } from "node:crypto"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import type { StoreError } from "../../services/Database.js"
import type { Content, Spool } from "../../services/Folder.js"
import { onDisk } from "./disk.js"

const piece = 256 * 1024

/** A file past this size is kept open, and not copied. There can be only few of them. */
const largestCopied = 16 * 1024 * 1024

export const spool = (scratch: string): Effect.Effect<Spool, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const attempt = <A>(work: () => Promise<A>): Effect.Effect<A, StoreError> =>
      Effect.uninterruptible(onDisk(scratch, work))
    const open = (path: string, flags: string): Effect.Effect<Fs.FileHandle, StoreError, Scope.Scope> =>
      Effect.acquireRelease(
        attempt(() => Fs.open(path, flags, 0o600)),
        (file) => Effect.ignore(attempt(() => file.close())),
      ).pipe(Effect.tap(() => attempt(() => Fs.unlink(path))))

    const contentOf = (file: Fs.FileHandle, from: number, to: number): Content => ({
      size: to - from,
      bytes: Stream.unfoldEffect(from, (at) =>
        at === to
          ? Effect.succeedNone
          : attempt(async () => {
              const length = Math.min(piece, to - at)
              const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, at)
              if (bytesRead === 0) throw new Error("a temporary file was cut short")
              return Option.some([buffer.subarray(0, bytesRead), at + bytesRead] as const)
            }),
      ),
    })

    yield* attempt(() => Fs.mkdir(scratch, { recursive: true }))
    const file = yield* open(Path.join(scratch, randomUUID()), "ax+")
    const scope = yield* Effect.scope
    const turn = yield* Effect.makeSemaphore(1)
    const end = (file: Fs.FileHandle): Effect.Effect<number, StoreError> =>
      attempt(async () => (await file.stat()).size)

    const add: Spool["add"] = (bytes) =>
      Effect.gen(function* () {
        const from = yield* end(file)
        yield* Stream.runForEach(bytes, (chunk) => attempt(() => file.appendFile(chunk)))
        return contentOf(file, from, yield* end(file))
      }).pipe(turn.withPermits(1))

    const move = (path: string): Effect.Effect<Content, StoreError> =>
      Effect.flatMap(
        attempt(() => Fs.stat(path)),
        ({ size }) => {
          const content = Effect.map(open(path, "r"), (source) => contentOf(source, 0, size))
          return size > largestCopied
            ? Scope.extend(content, scope)
            : Effect.scoped(Effect.flatMap(content, ({ bytes }) => add(bytes)))
        },
      )

    return {
      add,
      take: (path) =>
        Effect.gen(function* () {
          if ((yield* attempt(() => Fs.stat(path))).isFile()) return [yield* move(path)]
          const entries = yield* attempt(() => Fs.readdir(path, { recursive: true, withFileTypes: true }))
          const members = entries.filter((one) => one.isFile()).map((one) => Path.join(one.parentPath, one.name))
          const contents = yield* Effect.forEach(members.sort(), move)
          yield* attempt(() => Fs.rm(path, { recursive: true }))
          return contents
        }),
    }
  })
