/** The files in which libpq looks for what a URL leaves out. */
import * as Fs from "node:fs"
import * as Os from "node:os"
import * as Path from "node:path"
import type { Keywords } from "./url.js"

/** A file of the user's, by its name on Unix and its name on Windows. */
export const personal = (unix: string, windows: string): string =>
  process.platform === "win32"
    ? Path.join(process.env.APPDATA ?? "", "postgresql", windows)
    : Path.join(process.env.HOME ?? Os.userInfo().homedir, unix)

const linesOf = (path: string): ReadonlyArray<string> =>
  Fs.existsSync(path) ? Fs.readFileSync(path, "utf8").split(/\r?\n/) : []

/** A section of the connection service file. */
export const service = (name: string): Keywords => {
  const { PGSERVICEFILE, PGSYSCONFDIR = "/etc/postgresql-common" } = process.env
  const paths = [
    PGSERVICEFILE ?? personal(".pg_service.conf", ".pg_service.conf"),
    Path.join(PGSYSCONFDIR, "pg_service.conf"),
  ]
  for (const path of paths) {
    const lines = linesOf(path).map((line) => line.trim())
    if (!lines.includes(`[${name}]`)) continue
    const rest = [...lines.slice(lines.indexOf(`[${name}]`) + 1), "["]
    const end = rest.findIndex((line) => line.startsWith("["))
    return Object.fromEntries(rest.slice(0, end).map((line) => line.split(/=(.*)/, 2))) as Keywords
  }
  throw new Error(`the service "${name}" is in neither ${paths.join(" nor ")}`)
}

const entry = new RegExp(
  `^${Array<string>(5)
    .fill(String.raw`((?:\\.|[^:\\])*)`)
    .join(":")}`,
)
const unescape = (field: string): string => field.replace(/\\(.)/g, "$1")

/** The password on the first line that fits. A host may go by several names. */
export const savedPassword = (
  wanted: { hosts: ReadonlyArray<string>; port: number; database: string; user: string },
  path = personal(".pgpass", "pgpass.conf"),
): string | undefined => {
  const lines = linesOf(path)
  if (lines.length > 0 && process.platform !== "win32" && (Fs.statSync(path).mode & 0o077) !== 0)
    throw new Error(`the password file ${path} is open to other users. Close it with chmod 600`)
  const fields = [wanted.hosts, [String(wanted.port)], [wanted.database], [wanted.user]]
  const found = lines
    .flatMap((line) => [entry.exec(line)?.slice(1) ?? []].filter(({ length }) => length > 0))
    .find((line) => fields.every((names, index) => line[index] === "*" || names.includes(unescape(line[index]!))))
  return found && unescape(found[4]!)
}
