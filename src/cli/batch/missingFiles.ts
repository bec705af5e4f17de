/** Notices that files of done items are no longer in the batch's folder. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Fs from "node:fs"
import * as Path from "node:path"
import type { StoreError } from "../../../services/Database.js"
import type * as Batch from "../../engine/Batch.js"
import * as Words from "../../text/Words.js"
import type { Flags } from "../parse.js"
import { lineOf } from "./results.js"
import { outOf, sharedUrlOf } from "./stores.js"

export interface Missing {
  readonly files: number
  readonly first: string
  /** The first few items that they belong to, if that is all of them. */
  readonly keys: ReadonlyArray<string> | undefined
}

const mostKeys = 5

/** On a shared store, the files may rightly be on another machine. */
export const find = (flags: Flags, batch: Batch.Inspection): Effect.Effect<Missing | undefined, StoreError> => {
  if (sharedUrlOf(flags)) return Effect.succeed(undefined)
  const out = outOf(flags)
  const done = Stream.map(batch.results("done"), lineOf)
  // Most batches save no files, and a sample spares reading all their results.
  const lines = Fs.existsSync(Path.join(out, "files"))
    ? done
    : Stream.whenEffect(
        done,
        Stream.runFold(Stream.take(done, 100), false, (any, { files = [] }) => any || files.length > 0),
      )
  return Stream.runFold(lines, undefined as Missing | undefined, (missing, { files = [], key }) => {
    const gone = files.map((file) => Path.join(out, file)).filter((path) => !Fs.existsSync(path))
    if (gone.length === 0) return missing
    const keys = missing ? missing.keys && [...missing.keys, key] : [key]
    return {
      files: (missing?.files ?? 0) + gone.length,
      first: missing?.first ?? gone[0]!,
      keys: keys && keys.length <= mostKeys ? keys : undefined,
    }
  })
}

export const describe = ({ files, first }: Missing): string =>
  files === 1
    ? `${first} is missing, although its item is done.`
    : `${Words.count(files, "file")} of done items are missing, such as ${first}.`
