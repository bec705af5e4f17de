/** Texts that are put aside to be read once more: in memory while they are few, and then in a temporary file. */
import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { randomUUID } from "node:crypto"
import * as Fs from "node:fs/promises"
import { tmpdir } from "node:os"
import * as Path from "node:path"
import { StoreError } from "../../../services/Database.js"

export interface Spool {
  readonly add: (text: string) => Effect.Effect<void, StoreError>
  /** In the order in which they were added. */
  readonly texts: Stream.Stream<string, StoreError>
}

const bytesInMemory = 8 * 2 ** 20

const attempt = <A>(work: () => Promise<A>): Effect.Effect<A, StoreError> =>
  Effect.tryPromise({
    try: work,
    catch: (cause) =>
      new StoreError({
        reason: "Failed",
        message: `The rows cannot be kept in ${tmpdir()} (${(cause as Error).message}). Set TMPDIR to a folder with room for them, or export as jsonl, which needs none.`,
      }),
  })

/** It loses its name before it gets any content, so not even a killed process leaves results behind. */
const nameless: Effect.Effect<Fs.FileHandle, StoreError, Scope.Scope> = Effect.suspend(() => {
  const path = Path.join(tmpdir(), `bide-${randomUUID()}`)
  return Effect.acquireRelease(
    attempt(() => Fs.open(path, "wx+", 0o600)),
    (file) => Effect.ignore(attempt(() => file.close())),
  ).pipe(Effect.tap(() => attempt(() => Fs.unlink(path))))
})

const read = async (file: Fs.FileHandle, start: number, length: number): Promise<string> => {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, start)
  if (bytesRead < length) throw new Error("a temporary file was cut short")
  return buffer.toString()
}

export const make: Effect.Effect<Spool, never, Scope.Scope> = Effect.gen(function* () {
  const scope = yield* Effect.scope
  const opened = yield* Effect.cached(Scope.extend(nameless, scope))
  const readers: Array<Effect.Effect<string, StoreError>> = []
  let [total, written] = [0, 0]
  return {
    add: (text) =>
      Effect.gen(function* () {
        const length = Buffer.byteLength(text)
        if ((total += length) <= bytesInMemory) return void readers.push(Effect.succeed(text))
        const file = yield* opened
        yield* attempt(() => file.writeFile(text))
        readers.push(attempt(read.bind(undefined, file, written, length)))
        written += length
      }),
    texts: Stream.suspend(() => Stream.flatMap(Stream.fromIterable(readers), Stream.fromEffect)),
  }
})
