import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import { setTimeout } from "node:timers/promises"
import { StoreError } from "../../services/Database.js"

const codeOf = (error: unknown): string => (Predicate.hasProperty(error, "code") ? String(error.code) : "")

export const unwritable = (path: string, cause: unknown): StoreError => {
  const full = /ENOSPC|EDQUOT|EFBIG/.test(codeOf(cause))
  const advice = full ? " Free some disk space and try again: nothing recorded is lost." : ""
  return new StoreError({
    reason: full ? "Full" : "Failed",
    message: `${path} cannot be written (${(cause as Error).message}).${advice}`,
    cause,
  })
}

/** Work on the file at `path`, with its failure explained. */
export const onDisk = <A>(path: string, work: () => Promise<A>): Effect.Effect<A, StoreError> =>
  Effect.tryPromise({ try: work, catch: (cause) => unwritable(path, cause) })

const passOver =
  (codes: RegExp) =>
  (error: unknown): void => {
    if (!codes.test(codeOf(error))) throw error
  }

/** Some network and FUSE mounts have no way to sync. That is no failed write. */
const unsupported = /^(EINVAL|ENOSYS|ENOTSUP|EOPNOTSUPP)$/

export const sync = (file: Fs.FileHandle): Promise<void> => file.sync().catch(passOver(unsupported))

/** Windows cannot sync a folder, and neither can some mounts, or a user who may write to it and not read it. */
const syncFolder = (path: string): Promise<void> =>
  Fs.open(path, "r")
    .then((folder) => sync(folder).finally(() => folder.close()))
    .catch(passOver(/^(EACCES|EPERM|EISDIR|EBADF)$/))

/** On Windows and its shares, a file cannot be renamed or replaced while a virus scanner or a reader has it open. */
const rename = async (from: string, to: string, pause = 10): Promise<void> => {
  try {
    await Fs.rename(from, to)
  } catch (error) {
    const isHeld = (process.platform === "win32" ? /^(EBUSY|EPERM|EACCES)$/ : /^EBUSY$/).test(codeOf(error))
    if (!isHeld || pause > 2000) throw error
    await setTimeout(pause)
    await rename(from, to, 2 * pause)
  }
}

/** Gives a synced and closed file its final name, in a way that survives a power cut. */
export const publish = async (draft: string, path: string): Promise<void> => {
  await rename(draft, path).catch(async (error: unknown) => {
    passOver(/^ENOENT$/)(error)
    await Fs.mkdir(Path.dirname(path), { recursive: true })
    await rename(draft, path)
  })
  await syncFolder(Path.dirname(path))
}
