/** SIGINT and SIGTERM. `NodeRuntime.runMain` exits 0 on SIGTERM, and has no way out of a slow clean-up. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { constants } from "node:os"

export const exitCodeOf = (signal: NodeJS.Signals): number => 128 + constants.signals[signal]

/** npm passes on a Ctrl-C that the terminal has already sent to the whole group. */
const echo = 50

let forward: ((signal: NodeJS.Signals) => void) | undefined

/** The first signal calls `stop`, and a second exits at once. Gives a way to ask for the first one's exit code. */
export const listen = (stop: () => void): (() => number | undefined) => {
  let first: { readonly code: number; readonly at: number } | undefined
  const onSignal = (signal: NodeJS.Signals): void => {
    if (forward) return forward(signal)
    if (first === undefined) {
      first = { code: exitCodeOf(signal), at: performance.now() }
      stop()
    } else if (performance.now() - first.at > echo) process.exit(exitCodeOf(signal))
  }
  process.on("SIGINT", onSignal).on("SIGTERM", onSignal)
  return () => first?.code
}

/** While the scope is open, signals go to `handler` and stop nothing. */
export const forwardTo = (handler: (signal: NodeJS.Signals) => void): Effect.Effect<void, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => void (forward = handler)),
    () => Effect.sync(() => (forward = undefined)),
  )
