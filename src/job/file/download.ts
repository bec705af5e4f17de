/** The mistakes that a `download` can hold. Its functions throw `InputError`. */
import type * as Template from "../language/Template.js"
import type { Compiler } from "./Compiler.js"
import type { Path } from "./Document.js"
import type * as JobFile from "./JobFile.js"

export const checkFileName = (compiler: Compiler, path: Path, to: Template.Template): Template.Template => {
  const outline = to.map((part) => (typeof part === "string" ? part : "x")).join("")
  if (outline.split(/[/\\]/).some((segment) => segment === "" || segment === ".."))
    throw compiler.error(
      path,
      "to must name a file inside the files folder",
      "Write a relative name such as {{ key }}.csv. --out chooses the folder.",
    )
  return to
}

const besideBase64 = ["base64", "to", "each", "unpack"]

/** `isConventional` says whether a convention may tell where the result is. */
export const checkDownload = (
  compiler: Compiler,
  path: Path,
  written: JobFile.Download,
  isConventional: boolean,
): void => {
  const { base64, cursor, dropHeader, next, to, unpack, url } = written
  if (dropHeader && (next ?? cursor) === undefined)
    throw compiler.error(
      [...path, "dropHeader"],
      "dropHeader is for pages, and there is no next",
      "Add next, or remove dropHeader.",
    )
  const saving = base64 !== undefined ? "base64" : unpack ? "unpack" : undefined
  if (saving && to === undefined)
    throw compiler.error(
      [...path, saving],
      `${saving} is for a file, and there is no to`,
      'Name the file, such as to: "{{ key }}.bin"',
    )
  const needless = base64 === undefined ? undefined : Object.keys(written).find((name) => !besideBase64.includes(name))
  if (needless)
    throw compiler.error(
      [...path, needless],
      `base64 sends no request, so it takes no ${needless}`,
      "Remove one of them. A download before this one can fetch the reply.",
    )
  if ((url ?? base64) === undefined && !isConventional)
    throw compiler.error(path, 'download needs "url"', 'Say where the result is, for example url: "{{ body.link }}"')
}
