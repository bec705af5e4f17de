/** A real PgBouncer in front of a server. All but its address, its users and `pool_mode` is as it comes. */
import { find, freePort, home } from "./programs.js"

export const pgbouncer = () =>
  find("pgbouncer", "Install it with `apt-get install pgbouncer`, or put conda-forge's `pgbouncer` on the PATH.")

/** Gives the URL of the same database through the pooler. */
export const startPgBouncer = async (direct: string, settings: Record<string, string | number> = {}) => {
  const program = pgbouncer()
  const url = new URL(direct)
  const { remove, serve, write } = home("bide-pgbouncer-")
  const port = await freePort()
  const all = { listen_addr: "127.0.0.1", listen_port: port, unix_socket_dir: "", auth_file: "users", ...settings }
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`)
  const database = `${url.pathname.slice(1)} = host=${url.hostname} port=${url.port}`
  write("pgbouncer.ini", ["[databases]", database, "[pgbouncer]", ...lines, ""].join("\n"))
  write("users", `"${decodeURIComponent(url.username)}" "${decodeURIComponent(url.password)}"\n`)
  const stop = await serve(program, ["pgbouncer.ini"], { ready: /process up/, stopWith: "SIGKILL" })
  url.port = String(port)
  return { url: url.href, close: () => stop().then(remove) }
}
