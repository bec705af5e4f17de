// Workers of the built command on one PostgreSQL server: how they scale, how soon they take over, what an item costs.
import { spawn } from "node:child_process"
import { once } from "node:events"
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { createServer } from "node:http"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { startPostgres } from "../../test/support/postgres.ts"

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

const until = async (condition) => {
  const deadline = Date.now() + 180_000
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${condition}`)
    await sleep(100)
  }
}

/** Serves jobs that are done at their `polls`-th poll, and notes when each request is answered. */
const startVendor = async ({ latency, polls, stalls }) => {
  const vendor = { first: undefined, last: undefined, done: 0, stalled: 0, stalls }
  const seen = []
  const server = createServer(async (request, response) => {
    vendor.first ??= performance.now()
    const id = request.method === "POST" ? seen.push(0) - 1 : Number(request.url.split("/").at(-1))
    if (request.method === "GET" && vendor.stalls) return void vendor.stalled++
    const done = request.method === "GET" && ++seen[id] === polls
    if (latency > 0) await sleep(latency)
    response.end(JSON.stringify({ id, done }))
    vendor.done += Number(done)
    vendor.last = performance.now()
  }).listen(0, "127.0.0.1")
  await once(server, "listening")
  return Object.assign(vendor, { server, url: `http://127.0.0.1:${server.address().port}` })
}

/** Gives `story` a vendor, an empty database and the means to start commands, and clears up after it. */
const staged = async (postgres, { items, latency = 0, limits, polls = 1, stalls = false }, story) => {
  const vendor = await startVendor({ latency, polls, stalls })
  const store = await postgres.fresh()
  const cwd = mkdtempSync(join(tmpdir(), "bide-scaling-"))
  const job = {
    baseUrl: vendor.url,
    submit: { url: "/jobs", json: "{{ item }}", capture: { id: "body.id" } },
    poll: { url: "/jobs/{{ id }}", done: "body.done", every: "200ms" },
    limits,
  }
  writeFileSync(join(cwd, "job.json"), JSON.stringify(job))
  writeFileSync(join(cwd, "items.csv"), ["n", ...Array(items).keys()].join("\n"))

  const children = []
  const bide = (...args) => {
    const argv = [fromRoot("dist/cli/main.js"), ...args, "--store", store]
    const child = spawn(process.execPath, argv, { cwd, stdio: "ignore" })
    children.push(Object.assign(child, { ended: once(child, "exit") }))
    return child
  }
  const listeners =
    "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE 'bide/%'"
  try {
    return await story({
      vendor,
      store,
      add: () => bide("add", "job.json", "items.csv").ended,
      finished: () => until(() => vendor.done === items),
      workers: async (count) => {
        const before = (await postgres.query(store, listeners)).length
        const workers = Array.from({ length: count }, () => bide("worker", "job.json"))
        await until(async () => (await postgres.query(store, listeners)).length === before + count)
        return workers
      },
    })
  } finally {
    await Promise.all(children.map((child) => (child.kill("SIGKILL"), child.ended)))
    vendor.server.close().closeAllConnections()
    rmSync(cwd, { recursive: true, force: true })
  }
}

/** Items a second, where each worker has 4 requests in flight and each takes 200 ms: at best 10 a worker. */
const speed = (postgres, count) => {
  const items = 300
  return staged(postgres, { items, latency: 200, limits: { requests: 4 } }, async (stage) => {
    await stage.workers(count)
    await stage.add()
    await stage.finished()
    return (1000 * items) / (stage.vendor.last - stage.vendor.first)
  })
}

/** Seconds from the death of a worker, in the middle of ten polls, until another has finished those items. */
const takeOver = (postgres) =>
  staged(postgres, { items: 10, stalls: true }, async (stage) => {
    const [doomed] = await stage.workers(1)
    await stage.add()
    await until(() => stage.vendor.stalled === 10)
    await stage.workers(1)
    stage.vendor.stalls = false
    const killedAt = performance.now()
    doomed.kill("SIGKILL")
    await stage.finished()
    return (stage.vendor.last - killedAt) / 1000
  })

/** Milliseconds of processor time that the server and all its processes have used. Only Linux tells. */
const processorTime = (pid) => {
  const children = `/proc/${pid}/task/${pid}/children`
  if (!existsSync(children)) return NaN
  const ticks = (id) => {
    const fields = existsSync(`/proc/${id}`) ? readFileSync(`/proc/${id}/stat`, "utf8").split(") ")[1].split(" ") : []
    return fields.slice(11, 15).reduce((sum, field) => sum + Number(field), 0)
  }
  const ids = [pid, ...readFileSync(children, "utf8").split(" ").filter(Boolean)]
  return 10 * ids.reduce((sum, id) => sum + ticks(id), 0)
}

/** What an item costs the server when two workers go as fast as they can, with a rate that never binds. */
const cost = (postgres, polls) => {
  const items = 1000
  return staged(postgres, { items, polls, limits: { rate: "5000/s", jobs: 500 } }, async (stage) => {
    const value = async (query) => Object.values((await postgres.query(stage.store, query))[0])[0]
    await stage.workers(2)
    const pid = parseInt(await value("SELECT pg_read_file('postmaster.pid')"))
    await postgres.query(stage.store, "CREATE EXTENSION pg_stat_statements; SELECT pg_stat_statements_reset()")
    const before = processorTime(pid)
    await stage.add()
    await stage.finished()
    return {
      millis: (processorTime(pid) - before) / items,
      statements: Number(await value("SELECT sum(calls) FROM pg_stat_statements")) / items,
      speed: (1000 * items) / (stage.vendor.last - stage.vendor.first),
    }
  })
}

const figure = (what, value, target = "none", met = true) => ({ what, value, target, met })

export const measure = async () => {
  const postgres = await startPostgres({ settings: { fsync: "on", shared_preload_libraries: "pg_stat_statements" } })
  try {
    const [one, two, four] = [await speed(postgres, 1), await speed(postgres, 2), await speed(postgres, 4)]
    const seconds = await takeOver(postgres)
    const [short, long] = [await cost(postgres, 1), await cost(postgres, 3)]
    const gain = (speed) => `${speed.toFixed(1)} items/s, ${(speed / one).toFixed(2)} times one`
    const costs = (what, { millis, speed, statements }) => [
      figure(`${what}: statements`, statements.toFixed(1)),
      ...(Number.isNaN(millis) ? [] : [figure(`${what}: PostgreSQL's processor time`, `${millis.toFixed(1)} ms`)]),
      figure(`${what}: 2 workers without latency`, `${speed.toFixed(0)} items/s`),
    ]
    return [
      figure("1 worker, bound by latency", `${one.toFixed(1)} items/s`),
      figure("2 workers", gain(two)),
      figure("4 workers", gain(four), "at least 3 times one", four >= 3 * one),
      figure("Take-over from a killed worker", `${seconds.toFixed(1)} s`, "within 30 s", seconds <= 30),
      ...costs("An item with 1 poll", short),
      ...costs("An item with 3 polls", long),
    ]
  } finally {
    await postgres.close()
  }
}
