/**
 * A credential from a program. `Command` of @effect/platform would detach it from the terminal, where a password
 * manager asks for its passphrase, and on Windows starts no .cmd file, as gcloud and az are.
 */
import * as Data from "effect/Data"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Words from "../text/Words.js"

/** It holds neither the arguments nor the output. */
export class CommandFailed extends Data.TaggedError("CommandFailed")<{
  readonly program: string
  readonly detail: string
  /** The start of its standard error. */
  readonly stderr: string
}> {
  override get message(): string {
    const said = Words.excerpt(this.stderr, 500)
    return `${this.program} ${this.detail}${said && `: ${said}`}`
  }
}

export interface CommandOptions {
  /** Default: 1 minute. */
  readonly timeout?: Duration.DurationInput | undefined
  /** On top of the process's environment. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined
  readonly cwd?: string | undefined
}

const largest = 1024 * 1024

/**
 * Runs a program with no shell and no input, and gives its output without the space round it. It fails unless the
 * program prints something and exits with 0. The time limit and interruption kill the program.
 */
export const command = (
  program: string,
  args: ReadonlyArray<string> = [],
  { cwd, env, timeout = "1 minute" }: CommandOptions = {},
): Effect.Effect<Redacted.Redacted, CommandFailed> =>
  Effect.gen(function* () {
    const { default: spawn } = yield* Effect.promise(() => import("cross-spawn"))
    let [stdout, stderr] = ["", ""]
    const failed = (detail: string): CommandFailed => new CommandFailed({ program, detail, stderr })
    const unstarted = ({ code }: NodeJS.ErrnoException): CommandFailed =>
      failed(code === "ENOENT" ? "was not found. Install it, or give its path" : `cannot be started (${code})`)

    const start = Effect.try({
      try: () => spawn(program, args, { cwd, env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] }),
      catch: (error) => unstarted(error as NodeJS.ErrnoException),
    })
    const end = (child: ReturnType<typeof spawn>): Effect.Effect<void, CommandFailed> =>
      Effect.async((resume) => {
        child.stderr!.setEncoding("utf8").on("data", (text: string) => (stderr = (stderr + text).slice(0, 64 * 1024)))
        child.stdout!.setEncoding("utf8").on("data", (text: string) => {
          if ((stdout += text).length > largest) resume(failed("printed more than the limit of 1 MB"))
        })
        child.on("error", (error) => resume(unstarted(error)))
        // An agent that it has left running may hold standard error open, so "close" might never come.
        const settle = (): void => {
          const { exitCode, signalCode } = child
          if (exitCode === 0 && child.stdout!.readableEnded) resume(Effect.void)
          else if (exitCode !== 0 && (exitCode ?? signalCode) !== null && child.stderr!.readableEnded)
            resume(failed(exitCode === null ? `was ended by ${signalCode}` : `exited with ${exitCode}`))
        }
        child.on("exit", settle)
        for (const stream of [child.stdout!, child.stderr!]) stream.on("end", settle)
      })

    yield* Effect.acquireUseRelease(start, end, (child) =>
      Effect.sync(() => {
        if (child.pid !== undefined) child.kill("SIGKILL")
        for (const stream of child.stdio) stream?.destroy()
      }),
    ).pipe(
      Effect.timeoutFail({
        duration: timeout,
        onTimeout: () => failed(`did not end within ${Words.duration(Duration.toMillis(timeout))}`),
      }),
    )
    return stdout.trim() === "" ? yield* failed("printed nothing") : Redacted.make(stdout.trim())
  })
