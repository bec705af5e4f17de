// Takes a batch through a faulty server on loopback, kills the command again and again, and checks every item.
// Usage: node scripts/soak.mjs [--items 20000] [--kills 200] [--seed 1] [--idempotent] [--find] [--postgres]
//                             [--workers 0] [--pack 0] [--bin dist/cli/main.js]
import { spawn } from "node:child_process"
import { createHash } from "node:crypto"
import { once } from "node:events"
import fs from "node:fs"
import http from "node:http"
import os from "node:os"
import path from "node:path"
import { text } from "node:stream/consumers"
import { fileURLToPath } from "node:url"
import { parseArgs } from "node:util"
import { load } from "./load.mjs"
import { packed } from "./soak/packed.mjs"
import { single } from "./soak/single.mjs"

const { values: flags } = parseArgs({
  options: {
    items: { type: "string", default: "20000" },
    kills: { type: "string", default: "200" },
    seed: { type: "string", default: "1" },
    idempotent: { type: "boolean", default: false },
    find: { type: "boolean", default: false },
    postgres: { type: "boolean", default: false },
    workers: { type: "string", default: "0" },
    pack: { type: "string", default: "0" },
    bin: { type: "string", default: fileURLToPath(new URL("../dist/cli/main.js", import.meta.url)) },
  },
})
const [size, kills, workers, pack] = [flags.items, flags.kills, flags.workers, flags.pack].map(Number)
if (size === 0 || ![size, kills, workers, pack].every((count) => Number.isInteger(count) && count >= 0)) {
  console.error("--items, --kills, --workers and --pack must be whole numbers, and --items at least 1.")
  process.exit(2)
}
if (workers > 0 && !flags.postgres) {
  console.error("--workers needs --postgres.")
  process.exit(2)
}
const isProvable = flags.idempotent || flags.find
const inFlight = 16

const postgres = flags.postgres
  ? await (await load(new URL("../test/support/postgres.ts", import.meta.url))).startPostgres()
  : undefined

/** In [0, 1), and the same for the same seed and words, in whatever order the requests come. */
const chance = (...words) => createHash("sha256").update([flags.seed, words].join()).digest().readUInt32BE() / 2 ** 32

/** `jobs` are those that have charged for it. */
const items = Array.from({ length: size }, (_, n) => ({
  n,
  fails: chance("fails", n) < 0.01,
  jobs: [],
  reported: false,
}))
const oddities = []
const kind = (pack > 0 ? packed : single)({ chance, items, oddities, pack })

const faults = {
  upload: { 500: 0.02, reset: 0.01 },
  submit: { 429: 0.005, 503: 0.02, "dropped after starting the job": 0.002 },
  list: { 429: 0.005, 500: 0.03, reset: 0.01 },
  poll: { 429: 0.002, 500: 0.03, reset: 0.01 },
  download: { 500: 0.02, reset: 0.01, "cut short": 0.02 },
}
const asked = new Map()
const faultFor = (step, about) => {
  const name = `${step} ${about}`
  let roll = chance(name, asked.set(name, (asked.get(name) ?? 0) + 1).get(name))
  return Object.entries(faults[step]).find(([, share]) => (roll -= share) < 0)?.[0]
}

const seen = { requests: 0, faults: 0, dropped: 0, started: 0, askedAfterReport: 0, pages: 0 }
const jobs = []
const byKey = new Map()
const onProgress = new Set()
const progress = () => onProgress.forEach((listener) => listener())

/** A job is listed from up to half a second after its start, until its end has been told. */
const listed = new Set()
const pageAfter = (after) => {
  const later = [...listed].filter((job) => job.id > after && job.listedAt <= performance.now())
  const data = later.slice(0, 50).map(({ id, ref }) => ({ id, ref }))
  return { data, next: later.length > 50 ? `/list/${later[49].id}` : null }
}

const begin = (work, ref, key) => {
  const { n } = work.items[0]
  const [readyAt, listedAt] = [300 * chance("takes", n), 500 * chance("lags", n)].map((ms) => performance.now() + ms)
  const job = { ...work, id: jobs.length, ref, readyAt, listedAt, isPolled: false }
  jobs.push(job)
  listed.add(job)
  if (key) byKey.set(key, job)
  seen.started += job.items.filter((item) => item.jobs.length === 0).length
  kind.charge(job)
  progress()
  return job
}

const server = http.createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url, "http://127.0.0.1")
  const [, step, id] = pathname.split("/")
  const body = await text(request).catch(() => undefined)
  if (body === undefined) return
  const work = step === "submit" ? kind.workOf(id) : ["poll", "download"].includes(step) ? jobs[id] : undefined
  const fault = faultFor(step, work?.items[0].n)
  const reply = (status, body, headers) => response.writeHead(status, headers).end(JSON.stringify(body))
  seen.requests++
  if (fault) seen.faults++
  if (work && kind.isNeedless(step, work)) seen.askedAfterReport++
  if (fault === "reset") return request.socket.destroy()
  if (Number(fault)) return reply(Number(fault), {}, fault === "429" ? { "retry-after-ms": "20" } : {})

  if (step === "upload") return reply(200, { id: kind.upload(body) })
  if (step === "list") return (seen.pages++, reply(200, pageAfter(Number(id))))
  if (step === "submit") {
    const key = request.headers["idempotency-key"]
    const job = byKey.get(key) ?? begin(work, searchParams.get("ref"), key)
    if (fault === undefined) return reply(202, { id: job.id })
    seen.dropped++
    return request.socket.destroy()
  }
  if (step === "poll") {
    work.isPolled = true
    if (performance.now() < work.readyAt) return reply(200, { status: "running" })
    listed.delete(work)
    return reply(200, kind.statusOf(work))
  }
  const file = kind.fileOf(work)
  response.writeHead(200, { "content-length": file.length })
  if (fault === undefined) return response.end(file, () => pack > 0 && progress())
  response.write(file.slice(0, file.length / 2), () => request.socket.destroy())
})
await once(server.listen(0, "127.0.0.1"), "listening")

const dir = fs.mkdtempSync(path.join(os.tmpdir(), "bide-soak-"))
const at = (...names) => path.join(dir, ...names)
fs.writeFileSync(at("items.csv"), ["n", ...items.map(({ n }) => n), ""].join("\n"))
const writeJob = (limits) => {
  const { submit, ...more } = kind.job
  const job = {
    baseUrl: `http://127.0.0.1:${server.address().port}`,
    key: "item.n",
    submit: {
      method: "POST",
      query: { ref: "{{ submitId }}" },
      capture: { id: "body.id" },
      idempotencyHeader: flags.idempotent ? "Idempotency-Key" : undefined,
      ...submit,
    },
    find: flags.find
      ? { url: "/list/-1", next: "body.next", match: "body.data[ref = $$.submitId]", lag: "5s" }
      : undefined,
    poll: {
      url: "/poll/{{ id }}",
      done: 'body.status = "done"',
      failed: 'body.status = "failed"',
      error: "body.message",
      every: "150ms",
    },
    limits: { jobs: 200, requests: inFlight, ...limits },
    retry: { attempts: 10 },
    ...more,
  }
  fs.writeFileSync(at("job.yaml"), JSON.stringify(job, null, 2))
}
writeJob(kind.limits)

const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/proxy|^BIDE_/i.test(name)))
if (postgres) env.BIDE_STORE = postgres.url()

/** `ended` gives whether it was killed. */
const start = (command) => {
  const args = [path.resolve(flags.bin), command, "job.yaml", ...(command === "worker" ? [] : ["items.csv"])]
  const child = spawn(process.execPath, args, { cwd: dir, env })
  const output = [child.stdout, child.stderr].map(async (stream) => Buffer.concat(await stream.toArray()).toString())
  const ended = once(child, "close").then(async ([code, signal]) => {
    const [stdout, stderr] = await Promise.all(output)
    // What a run has once called done must never be worked on again.
    for (const { key, state } of command === "add" ? [] : stdout.split("\n").slice(0, -1).map(JSON.parse))
      items[key].reported ||= state === "done"
    if (signal !== "SIGKILL" && code !== 0 && code !== 1)
      oddities.push(`bide ${command} ended with ${code ?? signal}: ${stderr}`)
    return signal === "SIGKILL"
  })
  return { ended, kill: (delay) => setTimeout(() => child.kill("SIGKILL"), delay).unref() }
}

// Most kills are tied to the server's progress, so that they spread over the batch on a machine of any speed.
// One in five goes by the clock from the start, and meets the reading of items and the recovery from the last kill.
const marks = Array.from({ length: kills }, (_, k) => chance("mark", k) * size * 0.95).sort((a, b) => a - b)
const unmet = marks.entries()
const began = performance.now()
let killed = 0

const startAndKill = async (command) => {
  let startUp = 1000
  for (const [k, mark] of unmet) {
    if (seen.started >= size) return
    const spawned = performance.now()
    const { ended, kill } = start(command)
    let first = true
    const listener = () => {
      if (first) [startUp, first] = [performance.now() - spawned, false]
      if (seen.started >= mark && onProgress.delete(listener)) kill(chance("when", k) * 30)
    }
    if (chance("early", k) < 0.2) kill(chance("when", k) * startUp)
    else onProgress.add(listener)
    // A worker does not end when there is no more to do.
    if (command === "worker") kill(120_000)
    const wasKilled = await ended
    onProgress.delete(listener)
    if (!wasKilled) return
    if (++killed % 20 === 0) console.error(`${killed} kills, ${seen.started} items started`)
  }
}
if (workers === 0) await startAndKill("run")
else {
  await start("add").ended
  await Promise.all(Array.from({ length: workers }, () => startAndKill("worker")))
}
await start("run").ended
if (kind.liftTotal) {
  writeJob(kind.liftTotal())
  await start("run").ended
}
server.close().closeAllConnections()
await postgres?.close()

const read = (name) => (fs.existsSync(at("out", name)) ? fs.readFileSync(at("out", name), "utf8") : "")
const lines = read("results.jsonl").split("\n").slice(0, -1).map(JSON.parse)
const isSound = (item) => {
  const line = lines[item.n] ?? {}
  if (line.key !== String(item.n) || line.item.n !== line.key) return false
  // A job that was ever polled was known, and may not be forgotten.
  if (line.state === "unsure") return !item.jobs.some(({ isPolled }) => isPolled) && !isProvable
  if (item.fails) return line.state === "failed" && line.error.message === `no ${item.n}`
  return line.state === "done" && kind.isRight(item, line, read)
}
const inState = (wanted) => lines.filter(({ state }) => state === wanted)
const twice = items.filter(({ jobs }) => jobs.length > 1)
const lost = items.filter((item) => !isSound(item))
const unsure = inState("unsure")
const files = fs.existsSync(at("out/files")) ? fs.readdirSync(at("out/files")).length : 0

if (lines.length !== size) oddities.push(`results.jsonl has ${lines.length} lines`)
if (files !== (pack > 0 ? 0 : inState("done").length)) oddities.push(`there are ${files} files`)
if (seen.askedAfterReport > 0) oddities.push(`${seen.askedAfterReport} requests were for items already reported done`)
if (unsure.length > (killed * inFlight + seen.dropped) * Math.max(1, pack))
  oddities.push("more items are unsure than submits were in flight")
if (twice.length > 0) oddities.push(`submitted twice: ${twice.slice(0, 10).map(({ n }) => n)}`)
for (const { n } of lost.slice(0, 10)) oddities.push(`item ${n} ended as ${JSON.stringify(lines[n])}`)

const figures = {
  items: size,
  jobs: jobs.length,
  kills: killed,
  requests: seen.requests,
  "requests met with a fault": seen.faults,
  "submits dropped by the server": seen.dropped,
  "pages of the listing": seen.pages,
  done: inState("done").length,
  "failed at the server": inState("failed").length,
  "items paid for twice": twice.length,
  "results lost or damaged": lost.length,
  "items unsure": unsure.length,
  "of those, with a job started": unsure.filter(({ key }) => items[key].jobs.length > 0).length,
  ...kind.figures?.(),
  seconds: Math.round((performance.now() - began) / 1000),
}
for (const [name, value] of Object.entries(figures))
  console.log(`${name.padEnd(30)}${value.toLocaleString("en-US").padStart(8)}`)

if (oddities.length === 0) fs.rmSync(dir, { recursive: true })
else {
  console.error(`A guarantee broke. The batch is kept in ${dir}.\n${oddities.join("\n")}`)
  process.exitCode = 1
}
