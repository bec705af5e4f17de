/** Finds servers that are installed on this machine, and runs them in a temporary folder, also for root. */
import { execFileSync, spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import fs from "node:fs"
import { type AddressInfo, createServer } from "node:net"
import { tmpdir } from "node:os"
import { delimiter, join } from "node:path"

export const freePort = async (): Promise<number> => {
  const server = createServer().listen(0, "127.0.0.1")
  await once(server, "listening")
  const { port } = server.address() as AddressInfo
  await once(server.close(), "close")
  return port
}

const isRoot = process.getuid?.() === 0
const idOf = (flag: string) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }))

/** PostgreSQL and PgBouncer refuse to run as root. */
const user = isRoot ? { uid: idOf("-u"), gid: idOf("-g") } : undefined

/** Debian keeps PostgreSQL's programs off the path, in a folder for each version. */
const debian = "/usr/lib/postgresql"
const folders = () => [
  ...(process.env.PATH ?? "").split(delimiter),
  ...(fs.existsSync(debian) ? fs.readdirSync(debian) : [])
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => join(debian, version, "bin")),
  "/usr/sbin",
]

/** The path of a program that the servers' user can run. `remedy` says how to get it. */
export const find = (program: string, remedy: string): string => {
  const installed = folders()
    .map((folder) => join(folder, program))
    .filter((path) => fs.existsSync(path))
  const found = installed.find((path) => spawnSync(path, ["--version"], { ...user, cwd: "/" }).status === 0)
  if (found !== undefined) return found
  const hint = isRoot ? ` as the user "nobody", who stands in for root. Install it outside a private folder` : ""
  throw new Error(
    installed.length > 0 ? `${installed[0]} does not run${hint}.` : `These tests need ${program}. ${remedy}`,
  )
}

/** A temporary folder that belongs to the servers' user, and the means to run programs in it. */
export const home = (prefix: string) => {
  // Root's own temporary folder may be closed to other users.
  const dir = fs.mkdtempSync(join(isRoot ? "/tmp" : tmpdir(), prefix))
  const own = (path: string) => user && fs.chownSync(path, user.uid, user.gid)
  own(dir)
  const options = { ...user, cwd: dir, env: { PATH: process.env.PATH, LC_ALL: "C" } }

  const launch = (program: string, args: ReadonlyArray<string>, onLog?: (text: string) => void) => {
    const child = spawn(program, args, { ...options, stdio: ["ignore", "ignore", "pipe"] })
    let log = ""
    child.stderr.setEncoding("utf8").on("data", (text: string) => {
      log = (log + text).slice(-4000)
      onLog?.(text)
    })
    return { child, log: () => log, closed: once(child, "close") }
  }

  return {
    dir,
    write: (name: string, content: string) => {
      fs.writeFileSync(join(dir, name), content, { mode: 0o600 })
      own(join(dir, name))
    },
    run: async (program: string, args: ReadonlyArray<string>) => {
      const { closed, log } = launch(program, args)
      if ((await closed)[0] !== 0) throw new Error(`${program} failed:\n${log()}`)
    },
    /** Starts a server, which is up once its log matches `ready`. Gives the function that stops it. */
    serve: async (
      program: string,
      args: ReadonlyArray<string>,
      { onLog, ready, stopWith }: { ready: RegExp; stopWith: NodeJS.Signals; onLog?: (text: string) => void },
    ) => {
      const { child, closed, log } = launch(program, args, onLog)
      const signal = () => void child.kill(stopWith)
      process.on("exit", signal)
      await new Promise<void>((resolve, reject) => {
        child.stderr.on("data", () => ready.test(log()) && resolve())
        closed.then(() => reject(new Error(`${program} did not start:\n${log()}`)), reject)
      })
      return async () => {
        process.off("exit", signal)
        signal()
        await closed
      }
    },
    remove: () => fs.rmSync(dir, { recursive: true, force: true }),
  }
}
