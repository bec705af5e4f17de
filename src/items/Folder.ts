/** Items from a folder: one for each file. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import type { InputError } from "../text/InputError.js"
import { unreadable } from "../text/TextFile.js"
import * as Words from "../text/Words.js"
import * as Columns from "./Columns.js"
import type { Options, Source } from "./Source.js"

const columns = ["path", "name"]

/** Windows hides the latter by an attribute. */
const isHidden = (name: string): boolean => /^(\.|~\$|(thumbs\.db|desktop\.ini)$)/i.test(name)

export const isFolder = (path: string): Effect.Effect<boolean> =>
  path === "-"
    ? Effect.succeed(false)
    : Effect.promise(() =>
        Fs.stat(path).then(
          (kind) => kind.isDirectory(),
          () => false,
        ),
      )

const list = async (path: string, relativeTo: string) => {
  const [files, others]: [Array<string>, Array<string>] = [[], []]
  for (const entry of await Fs.readdir(path, { withFileTypes: true })) {
    if (isHidden(entry.name)) continue
    const kind = entry.isSymbolicLink() ? await Fs.stat(Path.join(path, entry.name)).catch(() => entry) : entry
    ;(kind.isFile() ? files : others).push(entry.name)
  }
  // However the folder is spelt, and from wherever, its items and so their keys are the same.
  const folder = Path.relative(await Fs.realpath(relativeTo), await Fs.realpath(path))
  const byNumber = new Intl.Collator("en", { numeric: true })
  return { files: files.sort(byNumber.compare), others: others.sort(byNumber.compare), folder }
}

export const read = (path: string, { relativeTo = ".", wanted = [] }: Options): Effect.Effect<Source, InputError> =>
  Effect.gen(function* () {
    const other = wanted.find(({ name, required }) => required && !columns.includes(name))
    if (other)
      return yield* Columns.missing(path, other, `${path} is a folder, whose files have item.path and item.name.`)
    const { files, folder, others } = yield* Effect.tryPromise({
      try: () => list(path, relativeTo),
      catch: (cause) => unreadable(path, "items folder", cause),
    })
    const leftOut =
      others.length === 0 ? [] : [`${Columns.listed(others)} (${Words.count(others.length, "folder")} or the like)`]
    const rows = files.map((name, at) => ({
      item: { path: Path.join(folder, name).replaceAll(Path.sep, "/"), name },
      line: at + 1,
    }))
    return {
      name: path,
      layout: { format: "folder", columns },
      rows: Stream.fromIterable(rows),
      notes: files.length === 0 ? ["found no items"] : [],
      findings: Effect.succeed({
        leftOut,
        warnings:
          others.length === 0 ? [] : [`left out ${Columns.listed(others)}: only the folder's own files are items`],
      }),
    }
  })
