import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import { onDisk, publish, sync } from "../../../layers/folder/disk.js"
import type { StoreError } from "../../../services/Database.js"

interface Target {
  readonly path: string
  readonly mode?: number
}

/** The file behind any links. A pipe, a device or a link that leads nowhere has none, and must stay what it is. */
const targetOf = async (path: string): Promise<Target | undefined> => {
  if (!(await Fs.lstat(path).catch(() => undefined))) return { path }
  const real = await Fs.realpath(path).catch(() => undefined)
  if (real === undefined) return undefined
  const found = await Fs.stat(real)
  return found.isFile() ? { path: real, mode: found.mode & 0o777 } : undefined
}

/** Writes a file so that its name always holds the old content or all of the new. A private file stays private. */
export const replaceFile = <E>(
  path: string,
  content: Stream.Stream<string | Uint8Array, E>,
): Effect.Effect<void, E | StoreError> =>
  Effect.gen(function* () {
    const write = (name: string, mode?: number) =>
      Effect.acquireRelease(
        onDisk(path, () => Fs.open(name, "w", mode)),
        (file) => Effect.promise(() => Promise.allSettled([file.close()])),
      ).pipe(Effect.tap((file) => Stream.runForEach(content, (text) => onDisk(path, () => file.appendFile(text)))))

    const target = yield* onDisk(path, () => targetOf(path))
    if (target === undefined) return yield* Effect.asVoid(write(path))

    const { base, dir } = Path.parse(Path.resolve(target.path))
    const draft = Path.join(dir, `.${base}.${process.pid}.new`)
    yield* onDisk(path, () => Fs.mkdir(dir, { recursive: true }))
    yield* Effect.addFinalizer(() => Effect.promise(() => Promise.allSettled([Fs.rm(draft, { force: true })])))
    const file = yield* write(draft, target.mode)
    yield* onDisk(path, async () => {
      await sync(file)
      await file.close()
      await publish(draft, target.path)
    })
  }).pipe(Effect.scoped)
