/** A folder, a job API and a store, with the built command to run on them. */
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { type TestContext, vi } from "vitest"
import { bin } from "../../support/cli.js"
import type { Postgres } from "../../support/postgres.js"
import { startApi } from "./api.js"

export const until = <A>(condition: () => A | Promise<A>) => vi.waitUntil(condition, { timeout: 90_000, interval: 100 })

export const ids = (count: number, prefix = "i") =>
  Array.from({ length: count }, (_, index) => prefix + String(index).padStart(3, "0"))

export const lines = (text: string) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line) as { key: string; state: string; files?: Array<string> })

export const stage = async ({ onTestFinished }: TestContext, postgres: Postgres, url?: string) => {
  const store = url ?? (await postgres.fresh())
  const cwd = await mkdtemp(join(tmpdir(), "bide-shared-"))
  const api = await startApi()
  const running: Array<ReturnType<typeof start>> = []
  onTestFinished(async () => {
    await Promise.all(running.map(({ signal, ended }) => (signal("SIGKILL"), ended)))
    api.close()
    await rm(cwd, { recursive: true, force: true })
  })

  const start = (who: string, args: ReadonlyArray<string>) => {
    const env = { PATH: process.env.PATH, WHO: who, BIDE_STORE: store }
    const child = spawn(process.execPath, [bin, ...args], { cwd, env, stdio: ["ignore", "pipe", "pipe"] })
    const output = { stdout: "", stderr: "" }
    child.stdout.on("data", (data) => (output.stdout += data))
    child.stderr.on("data", (data) => (output.stderr += data))
    return {
      output,
      signal: (name: NodeJS.Signals) => void child.kill(name),
      ended: once(child, "close").then(([code]) => ({ ...output, code: code as number | null })),
    }
  }
  const query = <Row>(text: string) => postgres.query<Row>(store, text)
  const count = async (from: string) => Number((await query<{ n: string }>(`SELECT count(*) AS n FROM ${from}`))[0]!.n)
  /** Starts the command. The API knows it as `who`. */
  const as = (who: string, ...args: ReadonlyArray<string>) => running[running.push(start(who, args)) - 1]!

  return {
    api,
    cwd,
    store,
    query,
    count,
    as,
    bide: (...args: ReadonlyArray<string>) => as("bide", ...args).ended,
    read: (path: string) => readFile(join(cwd, path), "utf8"),
    items: (file: string, keys: ReadonlyArray<string>) => writeFile(join(cwd, file), ["id", ...keys].join("\n")),
    job: (file: string, { submit, ...more }: { readonly submit?: object } & Record<string, unknown> = {}) =>
      writeFile(
        join(cwd, file),
        JSON.stringify({
          baseUrl: api.url,
          headers: { "X-Who": "{{ env.WHO }}" },
          key: "item.id",
          submit: { url: "/jobs", json: "{{ item }}", capture: { id: "body.id" }, ...submit },
          poll: { url: "/jobs/{{ id }}", done: 'body.state = "done"', every: "200ms" },
          cancel: { method: "DELETE", url: "/jobs/{{ id }}" },
          ...more,
        }),
      ),
    /** Waits until so many queues are being served, over all processes. */
    serving: (queues: number) =>
      until(
        async () =>
          (await count("pg_stat_activity WHERE datname = current_database() AND application_name LIKE 'bide/%'")) ===
          queues,
      ),
    /** Waits until so many items are in a state. */
    reached: (state: string, items: number) =>
      until(async () => (await count(`bide_items WHERE state = '${state}'`)) === items),
  }
}
