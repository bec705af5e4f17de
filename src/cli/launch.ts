/** Runs a command as the process: its signals, its last words and its exit code. */
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Option from "effect/Option"
import * as RuntimeFlags from "effect/RuntimeFlags"
import type { StoreError } from "../../services/Database.js"
import type { InputError } from "../text/InputError.js"
import { tuneCollector } from "./collector.js"
import type { Command } from "./Command.js"
import type { Invocation } from "./parse.js"
import { scheduler } from "./scheduler.js"
import * as Signals from "./Signals.js"
import type { CommandName } from "./table.js"
import * as Terminal from "./terminal/Terminal.js"

const modules: Record<CommandName, () => Promise<{ readonly command: Command }>> = {
  run: () => import("./commands/run.js"),
  check: () => import("./commands/check.js"),
  plan: () => import("./commands/plan.js"),
  status: () => import("./commands/status.js"),
  report: () => import("./commands/report.js"),
  export: () => import("./commands/export.js"),
  attach: () => import("./commands/attach.js"),
  cancel: () => import("./commands/cancel.js"),
  init: () => import("./commands/init.js"),
  demo: () => import("./commands/demo.js"),
  wait: () => import("./commands/wait.js"),
  add: () => import("./commands/add.js"),
  worker: () => import("./commands/worker.js"),
  completions: () => import("./commands/completions.js"),
}

const explain = (cause: Cause.Cause<InputError | StoreError>): Effect.Effect<number> =>
  Option.match(Cause.failureOption(cause), {
    onSome: (error) => Effect.as(Terminal.say(error.message), error._tag === "InputError" ? 2 : 3),
    onNone: () =>
      Effect.as(Terminal.say(`This is a bug in Bide. Nothing recorded is lost.\n${Cause.pretty(cause)}`), 70),
  })

/** A stop that takes a moment is not a hang, and cutting it short has a price. */
const stillStopping = Effect.delay(
  Terminal.say("Stopping. A second Ctrl-C exits at once, and leaves any submit in flight unsure."),
  "500 millis",
)

/** Runs a command and gives its exit code. Interruption stops it as a signal does. */
export const execute = (invocation: Invocation): Effect.Effect<number> => {
  const { flags } = invocation
  return Effect.promise(modules[invocation.command]).pipe(
    Effect.flatMap(({ command }) => command(invocation)),
    Effect.scoped,
    Effect.catchAllCause(explain),
    // A stream runs in a fiber of its own, whose every failure Effect would log under --verbose, handled or not.
    Effect.withUnhandledErrorLogLevel(Option.none()),
    Logger.withMinimumLogLevel(flags.verbose ? LogLevel.Debug : flags.quiet ? LogLevel.Warning : LogLevel.Info),
    Effect.provide([Logger.replace(Logger.defaultLogger, Terminal.logger), NodeFileSystem.layer]),
  )
}

/** `onWarm` is called when the command has run for a while, and when it has succeeded. */
export const launch = async (invocation: Invocation, onWarm: () => void): Promise<never> => {
  // A changed flag of V8 voids all saved bytecode, Node's own too, so the start goes first.
  setTimeout(() => (onWarm(), tuneCollector()), 1000).unref()
  const fiber = Effect.runFork(Effect.provide(execute(invocation), RuntimeFlags.disableRuntimeMetrics), { scheduler })
  const received = Signals.listen((limits) => {
    fiber.unsafeInterruptAsFork(FiberId.none)
    Effect.runFork(Effect.race(stillStopping, Fiber.await(fiber)))
    for (const limit of limits) Effect.runFork(Effect.map(limit, () => process.exit(received())))
  })
  const exit = await Effect.runPromise(Fiber.await(fiber))
  await Effect.runPromise(received() === undefined ? Terminal.flush : Effect.timeoutOption(Terminal.flush, "1 second"))
  const code = received() ?? Exit.getOrElse(exit, () => 70)
  if (code === 0) onWarm()
  return process.exit(code)
}
