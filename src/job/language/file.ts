/** `$file`: a file to upload. Only this module makes one, so no item or reply can name a file by its shape alone. */
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import * as Words from "../../text/Words.js"
import { unworkable } from "./Unworkable.js"

export class Upload {
  constructor(
    readonly path: string,
    readonly name: string,
    readonly size: number,
    readonly type: string,
  ) {}

  toJSON(): never {
    throw unworkable(
      "$file can only be a whole body or a whole multipart part. Elsewhere, put $base64( ) or $text( ) round it",
    )
  }
}

const types: Readonly<Record<string, string>> = {
  ".csv": "text/csv",
  ".jpeg": "image/jpeg",
  ".jpg": "image/jpeg",
  ".json": "application/json",
  ".pdf": "application/pdf",
  ".png": "image/png",
  ".txt": "text/plain",
  ".xml": "application/xml",
}

const isBelow = (folder: string, path: string): boolean => {
  const relative = Path.relative(folder, path)
  return relative.split(Path.sep)[0] !== ".." && !Path.isAbsolute(relative)
}

/** Links are followed before the check, so one that leads outside is refused too. */
export const file = async (folders: ReadonlyArray<string>, name: string, type?: string): Promise<Upload> => {
  const real = (path: string): Promise<string | undefined> => Fs.realpath(path).catch(() => undefined)
  const roots = [...new Set(await Promise.all(folders.map(real)))].filter((root) => root !== undefined)
  const candidates = (await Promise.all(roots.map((root) => real(Path.resolve(root, name))))).filter(
    (path) => path !== undefined,
  )
  const path = candidates.find((path) => roots.some((root) => isBelow(root, path)))
  const quoted = JSON.stringify(name)
  if (path === undefined && candidates.length > 0)
    throw unworkable(`${quoted} is outside the job file's, the items file's and the current folder, so it is not read`)
  if (path === undefined) throw unworkable(`there is no file ${quoted} in ${Words.list(roots, "or")}`)
  const stats = await Fs.stat(path)
  if (!stats.isFile()) throw unworkable(`${quoted} is not a file`)
  await Fs.access(path, Fs.constants.R_OK)
  if (type !== undefined && /[^ -~]/.test(type)) throw unworkable(`${JSON.stringify(type)} is not a content type`)
  return new Upload(
    path,
    Path.basename(name),
    stats.size,
    type ?? types[Path.extname(name).toLowerCase()] ?? "application/octet-stream",
  )
}
