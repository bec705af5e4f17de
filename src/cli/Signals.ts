/** The signals that ask for a stop. `NodeRuntime.runMain` exits 0 on SIGTERM, and has no way out of a slow clean-up. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { closeSync } from "node:fs"
import { constants } from "node:os"
import { isatty } from "node:tty"

export const exitCodeOf = (signal: NodeJS.Signals): number => 128 + constants.signals[signal]

/** npm passes on a Ctrl-C that the terminal has already sent to the whole group. */
const echo = 50

const isWindows = process.platform === "win32"
const signals: ReadonlyArray<NodeJS.Signals> = [
  "SIGINT",
  "SIGTERM",
  "SIGHUP",
  ...(isWindows ? ["SIGBREAK" as const] : []),
]

let forward: ((signal: NodeJS.Signals) => void) | undefined
const limits = new Set<Effect.Effect<void>>()

/**
 * The first signal calls `stop` with the limits on its time, and a second exits at once. Gives a way to ask for the
 * first one's exit code.
 */
export const listen = (stop: (limits: ReadonlyArray<Effect.Effect<void>>) => void): (() => number | undefined) => {
  const terminals = [0, 1, 2].filter((fd) => isatty(fd))
  // Node undoes nohup's ignoring of SIGHUP. What is left to tell by is that no stream is a terminal.
  const outlivesTerminal = !isWindows && terminals.length === 0
  // On its way out Node restores a terminal's settings, and aborts if that has gone. It passes over one that is closed.
  process.on("exit", () => terminals.filter((fd) => !isatty(fd)).forEach((fd) => closeSync(fd)))
  let code: number | undefined
  let askedAt: number | undefined
  const onSignal = (signal: NodeJS.Signals): void => {
    if (forward) return forward(signal)
    if (signal === "SIGHUP" && outlivesTerminal) return
    // A closing terminal hangs up more than once, and that is nobody's impatience.
    if (signal !== "SIGHUP" && performance.now() - (askedAt ??= performance.now()) > echo)
      process.exit(exitCodeOf(signal))
    if (code !== undefined) return
    code = exitCodeOf(signal)
    stop([...limits])
  }
  for (const signal of signals) process.on(signal, onSignal)
  return () => code
}

/** If a signal comes while the scope is open, `limit` is run, and the process exits when that ends at the latest. */
export const stopBy = (limit: Effect.Effect<void>): Effect.Effect<void, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => void limits.add(limit)),
    () => Effect.sync(() => limits.delete(limit)),
  )

/** While the scope is open, signals go to `handler` and stop nothing. */
export const forwardTo = (handler: (signal: NodeJS.Signals) => void): Effect.Effect<void, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => void (forward = handler)),
    () => Effect.sync(() => (forward = undefined)),
  )
