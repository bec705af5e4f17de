// Writes test/fixtures/NAME: the same half-done batch as a SQLite ledger and as a PostgreSQL dump, and one in packs.
import Database from "libsql"
import { spawn } from "node:child_process"
import { once } from "node:events"
import fs from "node:fs"
import os from "node:os"
import path from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import * as packScene from "../test/release/packScene.mjs"
import * as scene from "../test/release/scene.mjs"
import { load } from "./load.mjs"

const fromRoot = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url))
if (process.argv[2] === undefined) throw new Error("Name the fixture: node scripts/make-fixture.mjs format-2")
const target = fromRoot(`test/fixtures/${process.argv[2]}`)
fs.mkdirSync(target)

const stage = async ({ items, job, startApi }, play, ...flags) => {
  const api = await startApi(true)
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), "bide-fixture-"))
  const bide = (...args) =>
    spawn(process.execPath, [fromRoot("dist/cli/main.js"), ...args, ...flags], {
      cwd: dir,
      env: { API: api.url },
      stdio: "ignore",
    })
  const runUntil = async (rows, request, signal) => {
    fs.writeFileSync(
      path.join(dir, "items.csv"),
      items
        .split("\n")
        .slice(0, rows + 1)
        .join("\n"),
    )
    const child = bide("run", "job.yaml", "items.csv")
    while (!api.log.includes(request)) await sleep(50)
    await sleep(3000)
    child.kill(signal)
    await once(child, "exit")
  }
  fs.writeFileSync(path.join(dir, "job.yaml"), job)
  await play(runUntil, bide)
  api.server.close().closeAllConnections()
  return dir
}

const everyState = async (runUntil, bide) => {
  await runUntil(5, "GET jobs cancelled", "SIGTERM")
  await once(bide("cancel", "job.yaml"), "exit")
  await runUntil(6, "GET jobs waiting", "SIGTERM")
  await runUntil(8, "POST jobs submitting", "SIGKILL")
}

const local = await stage(scene, everyState)
const packed = await stage(packScene, (runUntil) => runUntil(7, "GET jobs waiting,waiting2", "SIGKILL"))
for (const [dir, name] of [
  [local, "ledger.db"],
  [packed, "packs.db"],
])
  new Database(path.join(dir, "out/ledger.db")).exec(`VACUUM INTO '${path.join(target, name)}'`)

const { startPostgres } = await load(new URL("../test/support/postgres.ts", import.meta.url))
let log = ""
const postgres = await startPostgres({
  settings: { log_statement: "ddl", log_line_prefix: "@@" },
  onLog: (text) => (log += text),
})
const url = await postgres.fresh()
const shared = await stage(scene, everyState, "--store", url)

// The server's own log gives the statements that made the tables. The queue is left out, since it is rebuilt from the ledger.
const dump = log
  .split("@@")
  .flatMap(
    (entry) =>
      /^LOG: +(?:statement|execute [^:]*): +((?:CREATE|ALTER|DROP)(?! DATABASE)\b[^(]*\bbide_.*)/s
        .exec(entry)?.[1]
        .trim() ?? [],
  )
for (const { tablename } of await postgres.query(
  url,
  "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename LIKE 'bide\\_%'",
)) {
  const [{ rows }] = await postgres.query(
    url,
    `SELECT quote_literal(coalesce(json_agg(t), '[]')) AS rows FROM ${tablename} t`,
  )
  dump.push(
    `INSERT INTO ${tablename} OVERRIDING SYSTEM VALUE SELECT * FROM json_populate_recordset(NULL::${tablename}, ${rows})`,
  )
}
for (const { last_value, sequencename } of await postgres.query(
  url,
  "SELECT * FROM pg_sequences WHERE schemaname = 'public' AND last_value IS NOT NULL",
))
  dump.push(`SELECT setval('${sequencename}', ${last_value})`)
fs.writeFileSync(path.join(target, "postgres.sql"), `${[...new Set(dump)].join(";\n\n")};\n`)

await postgres.close()
for (const dir of [local, packed, shared]) fs.rmSync(dir, { recursive: true })
