// Items a second for a whole process: an instant server, three requests an item, 64 in flight, results inline.
import { execSync, spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import fs from "node:fs"
import net from "node:net"
import path from "node:path"
import { startPostgres } from "../../test/support/postgres.ts"
import { here, medians, other, start, whole, withBench } from "./support.mjs"

const startRedis = async (dir) => {
  const probe = net.createServer().listen(0, "127.0.0.1")
  await once(probe, "listening")
  const { port } = probe.address()
  await once(probe.close(), "close")
  const child = spawn("redis-server", ["--bind", "127.0.0.1", "--port", String(port), "--dir", dir], {
    stdio: ["ignore", "pipe", "ignore"],
  })
  await new Promise((resolve) =>
    child.stdout.on("data", (text) => String(text).includes("Ready to accept") && resolve()),
  )
  return { port, stop: () => (child.kill("SIGKILL"), once(child, "exit")) }
}

export const measure = () =>
  withBench(async ({ dir, prepare, reset, run, runWith, url }) => {
    if (spawnSync("redis-server", ["--version"]).error)
      throw new Error("This benchmark needs redis-server on the PATH.")
    if (!fs.existsSync(here("peers/node_modules")))
      execSync("npm ci --ignore-scripts", { cwd: here("peers"), stdio: "ignore" })
    const redis = await startRedis(dir)
    const postgres = await startPostgres({ settings: { fsync: "on", synchronous_commit: "on" } })

    const pace = (items, launch) => async () => {
      await reset()
      const { seconds } = await (await launch(items)).ended
      const { counts } = await reset()
      if (counts.submit !== items || counts.other < 2 * items)
        throw new Error(`the server saw ${JSON.stringify(counts)} for ${items} items`)
      return items / seconds
    }
    const peer = (name, items, store = () => "") =>
      pace(items, async () => start(process.execPath, [here(`peers/${name}.mjs`), url, String(items), await store()]))

    try {
      const { before, bide, bullmq, dbos, library, script, undici } = await medians(5, {
        bide: pace(20_000, (items) => (prepare(items), run())),
        library: pace(20_000, (items) => {
          prepare(0)
          return start(process.execPath, [here("library.mjs"), url, String(items), path.join(dir, "out/ledger.db")])
        }),
        ...(other && { before: pace(20_000, (items) => (prepare(items), runWith(other))) }),
        undici: peer("undici", 20_000),
        script: peer("script", 20_000),
        bullmq: peer("bullmq", 20_000, () => String(redis.port)),
        dbos: peer("dbos", 2000, () => postgres.fresh()),
      })
      const against = (what, theirs, least, target, ours = bide) => ({
        what: `${ours === bide ? "Against" : "The library against"} ${what}`,
        value: `${(ours / theirs).toFixed(2)}x (${whole(ours)} and ${whole(theirs)} items/s)`,
        target,
        met: ours / theirs >= least,
      })
      return [
        against("p-queue, p-retry and fetch", script, 2, "at least 2x"),
        against("the same script", script, 1.5, "at least 1.5x", library),
        ...(other ? [against("the other build", before, 1, "no slower")] : []),
        against("BullMQ on Redis", bullmq, 1, "ahead"),
        against("DBOS on PostgreSQL", dbos, 1, "ahead"),
        against("bare undici", undici, 0.6, "towards 0.6x"),
      ]
    } finally {
      await Promise.all([redis.stop(), postgres.close()])
    }
  })
