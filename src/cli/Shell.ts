/** Child processes. No text of an item or a server ever reaches one. */
import * as Effect from "effect/Effect"
import { type ChildProcess, spawn } from "node:child_process"
import * as Signals from "./Signals.js"
import * as Terminal from "./terminal/Terminal.js"

/** Its exit code, as a shell would give it. Interruption asks it to end. */
const ending = (child: ChildProcess, inGroup = false): Effect.Effect<number> =>
  Effect.async((resume) => {
    child.once("exit", (code, signal) => resume(Effect.succeed(code ?? Signals.exitCodeOf(signal!))))
    child.once("error", ({ code, message }: NodeJS.ErrnoException) =>
      resume(Effect.as(Terminal.say(`${child.spawnfile} cannot be run (${message})`), code === "ENOENT" ? 127 : 126)),
    )
    return Effect.ignore(Effect.try(() => (inGroup ? process.kill(-child.pid!) : child.kill())))
  })

/** Runs a line of the user's own in the shell, with its output on standard error. */
export const run = (line: string, env: Readonly<Record<string, string>>): Effect.Effect<number> =>
  Effect.suspend(() => {
    // In a group of its own, whatever the shell has started can be ended with it.
    const detached = process.platform !== "win32"
    return ending(
      spawn(line, { shell: true, detached, stdio: ["ignore", 2, 2], env: { ...process.env, ...env } }),
      detached,
    )
  })

/** Runs a program in this one's place: it gets the terminal and the signals. */
export const handOver = (program: string, args: ReadonlyArray<string>): Effect.Effect<number> =>
  Effect.scoped(
    Effect.suspend(() => {
      const child = spawn(program, args, { stdio: "inherit" })
      return Effect.zipRight(
        Signals.forwardTo((signal) => child.kill(signal)),
        ending(child),
      )
    }),
  )
