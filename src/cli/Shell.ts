/** Child processes. No text of an item or a server ever reaches one. */
import * as Effect from "effect/Effect"
import { type ChildProcess, spawn, spawnSync } from "node:child_process"
import * as Signals from "./Signals.js"
import * as Terminal from "./terminal/Terminal.js"

const isWindows = process.platform === "win32"

/** Windows has no process groups, and ending a shell there leaves its programs running. */
const endAll = ({ pid }: ChildProcess): unknown =>
  isWindows ? spawnSync("taskkill", ["/pid", String(pid), "/t", "/f"], { windowsHide: true }) : process.kill(-pid!)

/** Its exit code, as a shell would give it. Interruption asks it to end. */
const ending = (child: ChildProcess, inGroup = false): Effect.Effect<number> =>
  Effect.async((resume) => {
    child.once("exit", (code, signal) => resume(Effect.succeed(code ?? Signals.exitCodeOf(signal!))))
    child.once("error", ({ code, message }: NodeJS.ErrnoException) =>
      resume(Effect.as(Terminal.say(`${child.spawnfile} cannot be run (${message})`), code === "ENOENT" ? 127 : 126)),
    )
    return Effect.ignore(Effect.try(() => (inGroup ? endAll(child) : child.kill())))
  })

/** Runs a line of the user's own in the shell, with its output on standard error. */
export const run = (line: string, env: Readonly<Record<string, string>>): Effect.Effect<number> =>
  Effect.suspend(() =>
    // In a group of its own, whatever the shell has started can be ended with it.
    ending(
      spawn(line, { shell: true, detached: !isWindows, stdio: ["ignore", 2, 2], env: { ...process.env, ...env } }),
      true,
    ),
  )

/** Runs a program in this one's place: it gets the terminal and the signals. */
export const handOver = (program: string, args: ReadonlyArray<string>): Effect.Effect<number> =>
  Effect.gen(function* () {
    // On Windows, Node starts no .cmd file, such as npm's.
    const { default: spawn } = yield* Effect.promise(() => import("cross-spawn"))
    const child = spawn(program, args, { stdio: "inherit" })
    // There the console tells the program of a Ctrl-C itself, and any signal from here would kill it.
    yield* Signals.forwardTo((signal) => isWindows || child.kill(signal))
    return yield* ending(child)
  }).pipe(Effect.scoped)
