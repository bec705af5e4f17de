// What the benchmarks share: the server, a folder, and measured processes.
import { fork, spawn } from "node:child_process"
import { once } from "node:events"
import fs from "node:fs"
import os from "node:os"
import path from "node:path"
import { fileURLToPath } from "node:url"

export const here = (name) => fileURLToPath(new URL(name, import.meta.url))
export const bin = here("../../dist/cli/main.js")

/** The command of another build, such as the last release, to measure beside this one. */
export const other = process.env.BIDE_BENCH_OTHER

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
export const whole = (value) => Math.round(value).toLocaleString("en-US")

/** Takes turns between the contestants, so that a slow minute of the machine hits them alike. Gives each one's median. */
export const medians = async (rounds, contestants) => {
  const figures = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]))
  for (let round = 0; round < rounds; round++)
    for (const [name, run] of Object.entries(contestants)) figures[name].push(await run())
  return Object.fromEntries(Object.entries(figures).map(([name, values]) => [name, median(values)]))
}

const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/proxy|^BIDE_/i.test(name)))

/** `ended` gives the whole process's `seconds`, and for Node its `peak` and `samples`. Any other exit code than `code` is an error. */
export const start = (program, args, { code = 0, cwd, gauged = program === process.execPath } = {}) => {
  const began = performance.now()
  const child = spawn(program, gauged ? ["--require", here("gauge.cjs"), ...args] : args, {
    cwd,
    env,
    stdio: ["ignore", "ignore", "pipe", "pipe"],
  })
  const [errors, gauge] = [2, 3].map(async (fd) => Buffer.concat(await child.stdio[fd].toArray()).toString())
  const ended = once(child, "exit").then(async ([actual]) => {
    const seconds = (performance.now() - began) / 1000
    if (actual !== code) throw new Error(`${args.join(" ")} ended with ${actual}:\n${await errors}`)
    return { seconds, ...JSON.parse((await gauge) || "{}") }
  })
  return { child, ended }
}

/** Runs `use` with a server and an empty folder, and removes both. */
export const withBench = async (use) => {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), "bide-bench-"))
  const server = fork(here("server.mjs"))
  const [port] = await once(server, "message")
  const url = `http://127.0.0.1:${port}`
  const ask = async (message) => (server.send(message), (await once(server, "message"))[0])

  /** Writes a batch of three requests an item: submit, poll, and a result that is read inline. */
  const prepare = (items, { takes = 0, ...changes } = {}) => {
    const job = {
      baseUrl: url,
      key: "item.id",
      submit: { url: `/jobs/${takes}`, json: { q: "{{ item.q }}" }, capture: { id: "body.id" } },
      download: { url: "/results/{{ id }}" },
      limits: { requests: 64, jobs: 1000 },
      ...changes,
      poll: { url: "/jobs/{{ id }}", done: 'body.status = "done"', ...changes.poll },
    }
    fs.rmSync(path.join(dir, "out"), { recursive: true, force: true })
    fs.writeFileSync(path.join(dir, "job.json"), JSON.stringify(job))
    fs.writeFileSync(
      path.join(dir, "items.csv"),
      `id,q\n${Array.from({ length: items }, (_, n) => `k${n},query number ${n}\n`).join("")}`,
    )
  }
  const runWith = (command, code = 0, ...flags) =>
    start(process.execPath, [command, "run", "job.json", "items.csv", ...flags], { cwd: dir, code })
  const run = (...args) => runWith(bin, ...args)

  try {
    return await use({
      url,
      dir,
      prepare,
      run,
      runWith,
      seen: () => ask({}),
      reset: (log = false) => ask({ reset: true, log }),
    })
  } finally {
    server.kill()
    fs.rmSync(dir, { recursive: true, force: true })
  }
}
