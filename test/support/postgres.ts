/**
 * A real PostgreSQL server on a free loopback port: the installed build in a temporary folder, or else the server
 * that BIDE_TEST_POSTGRES names, behind a relay that plays its stops and starts.
 */
import { randomUUID } from "node:crypto"
import { dirname, join } from "node:path"
import pg from "pg"
import { find, freePort, home } from "./programs.js"
import { relayTo } from "./relay.js"

const given = process.env.BIDE_TEST_POSTGRES ? new URL(process.env.BIDE_TEST_POSTGRES) : undefined

/** As it stands in the URLs. */
export const password = given?.password || "open-sesame"

export interface Postgres {
  /** The URL of a database. Without a name it is an empty one, which can be named before the server is up. */
  readonly url: (database?: string) => string
  /** Makes an empty database, and gives its URL. */
  readonly fresh: () => Promise<string>
  readonly query: <Row = Record<string, unknown>>(url: string, text: string) => Promise<Array<Row>>
  readonly start: () => Promise<void>
  /** Ends every connection and shuts down. The data stays. */
  readonly stop: () => Promise<void>
  readonly restart: () => Promise<void>
  /** Stops the server and removes its data. */
  readonly close: () => Promise<void>
}

export interface Options {
  /** Prepares the server without starting it. */
  readonly late?: boolean
  /** Server settings, which need the installed build. Unless they say otherwise, commits are not synced to the disk. */
  readonly settings?: Record<string, string>
  /** Files for the server's data folder, such as `pg_hba.conf`. */
  readonly files?: Record<string, string>
  readonly onLog?: (text: string) => void
}

const query = async <Row>(url: string, text: string): Promise<Array<Row>> => {
  const client = new pg.Client(url).on("error", () => {})
  await client.connect()
  return client
    .query(text)
    .then(({ rows }) => rows as Array<Row>)
    .finally(() => client.end())
}

const create = async (url: string) => {
  const name = `bide_test_${randomUUID().replaceAll("-", "")}`
  await query(url, `CREATE DATABASE ${name}`)
  return name
}

export const initdb = () =>
  find(
    "initdb",
    "Install PostgreSQL with `apt-get install postgresql`, or put conda-forge's `postgresql` on the PATH. " +
      "For all but the tests of a server's settings, BIDE_TEST_POSTGRES can give the URL of a running server instead.",
  )

/** Fails, saying what to do, unless there is a PostgreSQL to test with. */
export const checkPostgres = async () => void (given ? await query(given.href, "SELECT 1") : initdb())

const installed = async ({ files = {}, onLog, settings }: Options): Promise<Omit<Postgres, "query" | "restart">> => {
  const bin = dirname(initdb())
  const { remove, run, serve, write } = home("bide-postgres-")
  write("password", password)
  await run(join(bin, "initdb"), "-D data -U postgres -A scram-sha-256 --pwfile=password -E UTF8 --no-sync".split(" "))
  for (const [name, content] of Object.entries(files)) write(join("data", name), content)

  const port = await freePort()
  const flags = Object.entries({
    port,
    listen_addresses: "127.0.0.1",
    unix_socket_directories: "",
    max_connections: 200,
    fsync: "off",
    ...settings,
  }).flatMap(([name, value]) => ["-c", `${name}=${value}`])
  const url = (database = "postgres") => `postgres://postgres:${password}@127.0.0.1:${port}/${database}`
  let stop = async () => {}
  return {
    url,
    fresh: async () => url(await create(url())),
    start: async () => {
      const ready = /ready to accept (read.only )?connections/
      stop = await serve(join(bin, "postgres"), ["-D", "data", ...flags], { ready, stopWith: "SIGINT", onLog })
    },
    stop: () => stop(),
    close: () => stop().then(remove),
  }
}

const borrowed = async (server: URL): Promise<Omit<Postgres, "query" | "restart">> => {
  const { port, start, stop } = await relayTo({ host: server.hostname, port: Number(server.port || 5432) })
  const made = [await create(server.href)]
  const url = (database = made[0]) => `postgres://${server.username}:${password}@127.0.0.1:${port}/${database}`
  return {
    url,
    fresh: async () => url(made[made.push(await create(server.href)) - 1]),
    start,
    stop,
    close: async () => {
      await stop()
      for (const name of made) await query(server.href, `DROP DATABASE ${name} WITH (FORCE)`)
    },
  }
}

export const startPostgres = async ({ late = false, ...options }: Options = {}): Promise<Postgres> => {
  const server = await (given && Object.keys(options).length === 0 ? borrowed(given) : installed(options))
  if (!late) await server.start()
  return { ...server, query, restart: () => server.stop().then(server.start) }
}
