/** Each way of connecting is put to psql too, so that the table cannot drift from libpq. */
import { afterAll, afterEach, beforeAll, expect, it, vi } from "vitest"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Schedule from "effect/Schedule"
import { spawnSync } from "node:child_process"
import fs from "node:fs"
import { createServer } from "node:http"
import { dirname, join } from "node:path"
import * as PostgresDatabase from "../../../layers/PostgresDatabase.js"
import { Database } from "../../../services/Database.js"
import { loggingTo } from "../../layers/support.js"
import { certify } from "../../support/certificate.js"
import { initdb, password, type Postgres, startPostgres } from "../../support/postgres.js"
import { freePort, home } from "../../support/programs.js"

const { dir, remove, write } = home("bide-urls-")
const values: Record<string, string> = { dir, folder: encodeURIComponent(dir), password, me: `postgres:${password}` }
const fill = (text: string) => text.replace(/\{(\w+)\}/g, (_, name: string) => values[name]!)
const servers: Array<Postgres> = []

beforeAll(async () => {
  const [server, client, other] = [certify("127.0.0.1"), certify("carded"), certify("other")]
  for (const [name, { cert, key }] of Object.entries({ server, client, other })) {
    fs.writeFileSync(join(dir, `${name}.crt`), cert)
    fs.writeFileSync(join(dir, `${name}.key`), key, { mode: 0o600 })
  }
  const rules = ["local all all scram-sha-256", "hostssl all carded all cert", "hostssl all guarded all scram-sha-256"]
  const files = {
    "server.crt": server.cert,
    "server.key": server.key,
    "clients.crt": client.cert,
    "pg_hba.conf": [...rules, "host all postgres,odd all scram-sha-256"].join("\n"),
  }
  const kinds = {
    secure: { files, settings: { ssl: "on", ssl_ca_file: "clients.crt", unix_socket_directories: dir } },
    plain: { settings: {} },
    replica: { settings: { default_transaction_read_only: "on" } },
  }
  for (const [name, options] of Object.entries(kinds)) {
    const postgres = await startPostgres(options)
    servers.push(postgres)
    values[name] = new URL(postgres.url()).port
  }
  values.closed = String(await freePort())
  const roles = `CREATE USER carded; CREATE USER guarded PASSWORD '${password}'; CREATE USER odd PASSWORD 'a?b#c+d:é'`
  await servers[0]!.query(servers[0]!.url(), roles)
  write("pgpass", fill("# saved\nelsewhere:*:*:*:wrong\n127.0.0.1:{secure}:*:odd:a?b#c+d\\:é\n"))
  write(
    "services",
    fill("[other]\nport=1\n[work]\nhost=127.0.0.1\nport={secure}\nuser=postgres\npassword={password}\n"),
  )
  fs.mkdirSync(join(dir, "home/.postgresql"), { recursive: true })
  fs.copyFileSync(join(dir, "other.crt"), join(dir, "home/.postgresql/root.crt"))
})
afterAll(() => Promise.all(servers.map(({ close }) => close())).then(remove))
afterEach(() => void vi.unstubAllEnvs())

const how = `SELECT CASE WHEN inet_server_port() IS NULL THEN 'socket' WHEN ssl THEN 'tls' ELSE 'plain' END
  FROM pg_stat_ssl WHERE pid = pg_backend_pid()`

const ask = (url: string, statement = how) =>
  Effect.flatMap(Database, ({ use }) => use((sql) => sql.unsafe(statement).values)).pipe(
    Effect.match({ onSuccess: String, onFailure: ({ message, reason }) => `${reason}: ${message}` }),
    Effect.provide(PostgresDatabase.layer({ url: Redacted.make(fill(url)), schedule: Schedule.stop })),
    loggingTo([]),
    Effect.runPromise,
  )

const secure = "postgres://{me}@127.0.0.1:{secure}/postgres"
const plain = "postgres://{me}@127.0.0.1:{plain}/postgres"
const guarded = "postgres://guarded:{password}@127.0.0.1:{secure}/postgres"
const root = "sslrootcert={dir}/server.crt"

const cases: Array<[url: string, outcome: string | RegExp, env?: Record<string, string>]> = [
  [secure, "tls"],
  [`${secure}?sslmode=disable`, "plain"],
  [`${secure}?sslmode=allow`, "plain"],
  [`${secure}?sslmode=require`, "tls"],
  [`${secure}?ssl=true`, "tls"],
  [`${secure}?sslmode=require&channel_binding=require`, "tls"],
  [`${secure}?sslmode=require&sslrootcert={dir}/other.crt`, /^Refused.*self.signed.*sslrootcert/],
  [`${secure}?sslmode=require`, /^Refused.*self.signed/, { HOME: "{dir}/home" }],
  [`${secure}?sslmode=prefer&sslrootcert={dir}/other.crt`, "plain"],
  [`${secure}?sslmode=verify-ca&${root}`, "tls"],
  [`${secure}?sslmode=verify-ca`, /^Refused.*self.signed/],
  [`${secure}?sslmode=verify-full&${root}`, "tls"],
  [`${secure}?sslmode=verify-full`, /^Refused.*self.signed/],
  [`${secure}?sslmode=verify-ca&${root}&host=db.invalid&hostaddr=127.0.0.1`, "tls"],
  [`${secure}?sslmode=verify-full&${root}&host=db.invalid&hostaddr=127.0.0.1`, /^Refused.*db\.invalid.*verify-ca/],
  [secure, "tls", { PGSSLMODE: "verify-full", PGSSLROOTCERT: "{dir}/server.crt" }],
  [secure, "plain", { PGSSLMODE: "disable" }],
  [`${secure}?sslmode=require`, "tls", { PGSSLMODE: "disable" }],
  [secure.replace("{me}", "postgres:wrong"), /^Refused.*: password authentication failed[^:]*$/],
  [`${plain}?sslmode=prefer`, "plain"],
  [`${plain}?sslmode=require`, /^Refused.*does not support SSL.*sslmode=prefer/],
  [`${guarded}?sslmode=allow`, "tls"],
  [`${guarded}?sslmode=disable`, /^Refused.*pg_hba\.conf.*no encryption\.$/],
  ["postgres://carded@127.0.0.1:{secure}/postgres?sslcert={dir}/client.crt&sslkey={dir}/client.key", "tls"],
  ["postgres://carded@127.0.0.1:{secure}/postgres", /^Refused.*requires a valid client certificate/],
  ["postgres://{me}@{folder}:{secure}/postgres?sslmode=require", "socket"],
  ["postgresql:///postgres?host={dir}&port={secure}&user=postgres&password={password}", "socket"],
  ["postgres://{me}@:{secure}?host={dir}", "socket"],
  ["postgres://", "socket", { PGHOST: "{dir}", PGPORT: "{secure}", PGUSER: "postgres", PGPASSWORD: "{password}" }],
  ["postgres://{me}@127.0.0.1:{secure}", /^Refused.*"none" does not exist/, { PGDATABASE: "none" }],
  ["postgres://odd:a?b#c+d:%C3%A9@127.0.0.1:{secure}/postgres", "tls"],
  ["postgres://odd@127.0.0.1:{secure}/postgres?password=a%3Fb%23c+d:%C3%A9", "tls"],
  ["postgres://odd@127.0.0.1:{secure}/postgres", "tls", { PGPASSFILE: "{dir}/pgpass" }],
  ["postgres://odd@127.0.0.1:{secure}/postgres", /^Refused.*asks for a password/],
  ["postgres://?service=work", "tls", { PGSERVICEFILE: "{dir}/services", PGPORT: "{closed}" }],
  ["postgres://{me}@127.0.0.1:{closed},127.0.0.1:{secure}/postgres", "tls"],
  ["postgres://{me}@127.0.0.1:{replica},127.0.0.1:{secure}/postgres?target_session_attrs=read-write", "tls"],
  ["postgres://{me}@127.0.0.1:{closed}/postgres", /^Unavailable.*ECONNREFUSED/],
  ["postgres://{me}@{folder}:{closed}/postgres", /^Unavailable.*ENOENT/],
]

it.each(cases.map(([url, outcome, env = {}]) => [url, env, outcome] as const))(
  "%s with %o",
  async (url, env, outcome) => {
    for (const name of Object.keys(process.env)) if (name.startsWith("PG")) vi.stubEnv(name, undefined)
    for (const [name, value] of Object.entries({ HOME: dir, ...env })) vi.stubEnv(name, fill(value))
    const psql = spawnSync(join(dirname(fs.realpathSync(initdb())), "psql"), ["-XAtw", "-c", how, fill(url)], {
      encoding: "utf8",
    })
    expect(psql.stdout.trim(), psql.stderr).toBe(typeof outcome === "string" ? outcome : "")
    expect(await ask(url)).toMatch(typeof outcome === "string" ? new RegExp(`^${outcome}$`) : outcome)
  },
)

it("reads from a replica, and does not wait for it to take a write", async () => {
  const replica = "postgres://{me}@127.0.0.1:{replica}/postgres"
  expect(await ask(replica)).toBe("plain")
  expect(await ask(replica, "CREATE TABLE t ()")).toMatch(/^Refused.*read-only/)
})

it("says when the port is another kind of server's", async ({ onTestFinished }) => {
  const port = await freePort()
  const web = createServer().listen(port, "127.0.0.1")
  onTestFinished(() => void web.close())
  expect(await ask(`postgres://{me}@127.0.0.1:${port}/postgres`)).toMatch(/^Refused.*is not PostgreSQL/)
})
