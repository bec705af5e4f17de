import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import { onDisk, publish, sync } from "../../../layers/folder/disk.js"
import type { StoreError } from "../../../services/Database.js"

/** Writes a file so that its name always holds the old content or all of the new. */
export const replaceFile = <E>(
  path: string,
  content: Stream.Stream<string | Uint8Array, E>,
): Effect.Effect<void, E | StoreError> => {
  const draft = Path.join(Path.dirname(path), `.${Path.basename(path)}.${process.pid}.new`)
  return Effect.acquireUseRelease(
    onDisk(path, () => Fs.mkdir(Path.dirname(path), { recursive: true }).then(() => Fs.open(draft, "w"))),
    (file) =>
      Effect.zipRight(
        Stream.runForEach(content, (text) => onDisk(path, () => file.appendFile(text))),
        onDisk(path, async () => {
          await sync(file)
          await file.close()
          await publish(draft, path)
        }),
      ),
    (file) => Effect.promise(() => Promise.allSettled([file.close(), Fs.rm(draft, { force: true })])),
  )
}
