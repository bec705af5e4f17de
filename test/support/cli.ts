/** Drives the built command in a folder of its own. Processes and folders go when the test ends. */
import { spawn } from "node:child_process"
import fs from "node:fs"
import os from "node:os"
import path from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { expect, onTestFinished } from "vitest"

export const root = fileURLToPath(new URL("../..", import.meta.url))
export const bin = path.join(root, "dist/cli/main.js")

export const until = async (condition, what = String(condition)) => {
  for (const end = performance.now() + 90_000; !(await condition()); await sleep(10))
    if (performance.now() > end) throw new Error(`this never came true: ${what}`)
}

export const inherited = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/proxy|^BIDE_|^AWS_|^NODE_OPTIONS$/i.test(name)),
)

/** The usual ways to call `start(args, options)`. */
export const commands = (start) => {
  /** Runs `bide` to its end, and expects that exit code. */
  const bide = async (code, args, options) => {
    const end = await start(args, options).ended
    expect(end.code, `bide ${args.join(" ")}\n${end.stderr}`).toBe(code)
    return end
  }
  return {
    start,
    bide,
    startRun: (...flags) => start(["run", "job.yaml", "items.csv", ...flags]),
    run: (code, ...flags) => bide(code, ["run", "job.yaml", "items.csv", ...flags]),
  }
}

/** `files` are written first: text and bytes as they are, anything else as JSON. `env` is for every command. */
export const workspace = (files = {}, env = {}) => {
  const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "bide-test-")))
  const running = []
  onTestFinished(async () => {
    for (const { child } of running) child.kill("SIGKILL")
    await Promise.all(running.map(({ exited }) => exited))
    fs.rmSync(dir, { recursive: true, force: true })
  })
  const at = (name) => path.join(dir, name)
  const read = (name) => fs.readFileSync(at(name), "utf8")
  const write = (name, content) => {
    fs.mkdirSync(path.dirname(at(name)), { recursive: true })
    fs.writeFileSync(
      at(name),
      typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2),
    )
  }
  for (const [name, content] of Object.entries(files)) write(name, content)

  /** Starts any program. `output` grows as it runs, and `ended` gives `{ code, stdout, stderr }`. */
  const launch = (program, args, { input = "", ...options } = {}) => {
    const child = spawn(program, args, { cwd: dir, ...options, env: { ...inherited, ...env, ...options.env } })
    const output = { stdout: "", stderr: "" }
    for (const name of ["stdout", "stderr"])
      child[name].setEncoding("utf8").on("data", (text) => (output[name] += text))
    child.stdin.on("error", () => {}).end(input)
    const exited = new Promise((resolve) => child.on("exit", resolve))
    const ended = new Promise((resolve) => child.on("close", (code, signal) => resolve({ ...output, code, signal })))
    running.push({ child, exited })
    return { child, output, ended }
  }
  const results = (out = "out") =>
    read(`${out}/results.jsonl`)
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line))

  return {
    dir,
    at,
    read,
    write,
    launch,
    results,
    states: () => results().map(({ state }) => state),
    ...commands((args, options) => launch(process.execPath, [bin, ...args], options)),
  }
}

/** A workspace with `job.yaml` and `items.csv`. */
export const batch = (job, items, files = {}, env = {}) =>
  workspace({ "job.yaml": job, "items.csv": items, ...files }, env)
