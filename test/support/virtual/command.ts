/** Runs the command's own code in this process, as if it were another. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as Random from "effect/Random"
import fs from "node:fs"
import path from "node:path"
import { silence, StandIn } from "../../../layers/http/Transport.js"
import { execute } from "../../../src/cli/launch.js"
import { parse } from "../../../src/cli/parse.js"
import { scheduler } from "../../../src/cli/scheduler.js"
import { exitCodeOf } from "../../../src/cli/Signals.js"
import { transport } from "./network.js"
import { clock, quiet } from "./time.js"

const home = process.cwd()
let running = 0

/** Runs `task` with a command's own environment and output. */
const inside = ({ env, write }, task) => {
  const outer = [process.env, process.stdout.write, process.stderr.write]
  ;[process.env, process.stdout.write, process.stderr.write] = [env, write.stdout, write.stderr]
  try {
    task()
  } finally {
    ;[process.env, process.stdout.write, process.stderr.write] = outer
  }
}

/** Gives a way to make the folder again what it is now. */
const snapshot = (dir) => {
  const copy = `${dir}-at-kill`
  fs.cpSync(dir, copy, { recursive: true, preserveTimestamps: true, verbatimSymlinks: true })
  return () => {
    for (const name of fs.readdirSync(dir)) fs.rmSync(path.join(dir, name), { recursive: true })
    for (const name of fs.readdirSync(copy)) fs.renameSync(path.join(copy, name), path.join(dir, name))
    fs.rmdirSync(copy)
  }
}

/** Gives `{ child, output, ended }`, as for a real process. Commands that run at the same time share one `cwd`. */
export const start = (args, { cwd, dir, env }) => {
  const parsed = parse(args)
  if (parsed._tag !== "Run") throw new Error(`only a real process answers this: bide ${args.join(" ")}\n${parsed.text}`)
  if (running > 0 && cwd !== process.cwd()) throw new Error("another command is running in another folder")
  process.chdir(cwd)
  running++

  let signal
  let isDead = false
  let restore
  const output = { stdout: "", stderr: "" }
  const writer = (name) => (text, done) => {
    if (!isDead) output[name] += text
    if (done) queueMicrotask(done)
    return true
  }
  const own = { env, write: { stdout: writer("stdout"), stderr: writer("stderr") } }
  const unlessDead = (timeout, effect) =>
    Effect.suspend(() => (isDead ? Effect.delay(Effect.fail(silence(timeout, true)), timeout) : effect()))

  const fiber = Effect.yieldNow().pipe(
    Effect.andThen(() => execute(parsed.invocation)),
    Effect.provideService(StandIn, (outgoing, use) =>
      unlessDead(outgoing.timeout, () =>
        transport(outgoing, (incoming) => unlessDead(outgoing.timeout, () => use(incoming))),
      ),
    ),
    Effect.withClock(clock),
    Effect.withRandom(Random.make(args.join(" "))),
    (main) =>
      Effect.runFork(main, {
        scheduler: { ...scheduler, scheduleTask: (task) => scheduler.scheduleTask(() => inside(own, task)) },
      }),
  )

  /** After SIGKILL the command is cut off from everyone, and whatever it writes while it unwinds is undone. */
  const kill = (name = "SIGTERM") => {
    if (isDead || fiber.unsafePoll()) return false
    signal ??= name
    isDead = name === "SIGKILL"
    const interrupt = () => fiber.unsafeInterruptAsFork(FiberId.none)
    if (isDead)
      restore = quiet()
        .then(() => snapshot(dir))
        .finally(interrupt)
    else interrupt()
    return true
  }

  const ended = new Promise((resolve) => fiber.addObserver(resolve)).then(async (exit) => {
    ;(await restore)?.()
    if (--running === 0) process.chdir(home)
    if (isDead) return { ...output, code: null, signal: "SIGKILL" }
    const code = signal ? exitCodeOf(signal) : Exit.getOrElse(exit, (cause) => Cause.pretty(cause))
    return { ...output, code, signal: null }
  })
  return { child: { pid: process.pid, kill }, output, ended }
}
