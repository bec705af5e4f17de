import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import { StoreError } from "../../services/Database.js"

/** Work on the file at `path`, with its failure explained. */
export const onDisk = <A>(path: string, work: () => Promise<A>): Effect.Effect<A, StoreError> =>
  Effect.tryPromise({
    try: work,
    catch: (cause) => {
      const full = Predicate.hasProperty(cause, "code") && /ENOSPC|EDQUOT|EFBIG/.test(String(cause.code))
      const advice = full ? " Free some disk space and try again: nothing recorded is lost." : ""
      return new StoreError({
        reason: full ? "Full" : "Failed",
        message: `${path} cannot be written (${(cause as Error).message}).${advice}`,
        cause,
      })
    },
  })

/** Gives a synced file its final name, in a way that survives a power cut. */
export const publish = async (draft: string, path: string): Promise<void> => {
  await Fs.rename(draft, path).catch(async () => {
    await Fs.mkdir(Path.dirname(path), { recursive: true })
    await Fs.rename(draft, path)
  })
  // Windows can neither open a folder nor lose a rename.
  if (process.platform === "win32") return
  const folder = await Fs.open(Path.dirname(path), "r")
  await folder.sync().finally(() => folder.close())
}
