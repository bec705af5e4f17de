/** Standard output and error. Whatever is said to people passes through here, so no control code of a server's gets out. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as HashMap from "effect/HashMap"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Option from "effect/Option"
import { printable } from "../../text/Words.js"

const { env, stderr, stdout } = process

export const isLive: boolean = stderr.isTTY === true && env.TERM !== "dumb"
export const hasColour: boolean = isLive && !env.NO_COLOR

/** The lines at the foot of the terminal that are drawn again and again. */
let footer: ReadonlyArray<string> = []

const redraw = (above: string, lines: ReadonlyArray<string>): void => {
  const erase = footer.length === 0 ? "" : `\r\x1b[${footer.length}A\x1b[J`
  footer = lines
  // Wrapping is off while the footer is drawn, so that it takes one row a line however wide its characters are.
  stderr.write(erase + above + (lines.length === 0 ? "" : `\x1b[?7l${lines.join("\n")}\x1b[?7h\n`))
}

/** The lines are written as they are, colours included. None removes the footer. */
export const showFooter = (lines: ReadonlyArray<string>): Effect.Effect<void> => Effect.sync(() => redraw("", lines))

/** Writes to standard error, whatever the log level. */
export const say = (text: string): Effect.Effect<void> => Effect.sync(() => redraw(`${printable(text)}\n`, footer))

export const isQuiet: Effect.Effect<boolean> = Effect.map(
  FiberRef.get(FiberRef.currentMinimumLogLevel),
  LogLevel.greaterThan(LogLevel.Info),
)

export const logger: Logger.Logger<unknown, void> = Logger.make(({ annotations, cause, logLevel, message }) => {
  const key = Option.match(HashMap.get(annotations, "key"), { onNone: () => "", onSome: (key) => `[${String(key)}] ` })
  const words = [message, Cause.isEmpty(cause) ? [] : Cause.squash(cause)]
    .flat()
    .map((part) => (part instanceof Error ? part.message : String(part)))
  const label = LogLevel.greaterThan(logLevel, LogLevel.Info) ? `${logLevel._tag.toLowerCase()}: ` : ""
  const text = logLevel === LogLevel.Debug ? words.join(": ").replace(/\n(?=.)/g, "\n    ") : words.join(": ")
  redraw(`${printable(label + key + text)}\n`, footer)
})

const written = (stream: NodeJS.WriteStream, text: string | Buffer): Effect.Effect<void> =>
  Effect.async((resume) => void stream.write(text, () => resume(Effect.void)))

/** Writes data to standard output, and waits until it has been taken. A terminal gets no control codes. */
export const print = (text: string | Buffer): Effect.Effect<void> =>
  written(stdout, stdout.isTTY ? printable(text.toString().replaceAll("\r\n", "\n")) : text)

export const flush: Effect.Effect<void> = Effect.zipRight(written(stdout, ""), written(stderr, ""))
