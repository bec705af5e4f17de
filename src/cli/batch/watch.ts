/** `--watch`: each change stops the run before it, and starts the next once that has saved. */
import { FileSystem } from "@effect/platform/FileSystem"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import * as Latest from "../../../patterns/Latest.js"
import type { StoreError } from "../../../services/Database.js"
import { InputError } from "../../text/InputError.js"
import type { Invocation } from "../parse.js"
import * as Terminal from "../terminal/Terminal.js"
import { checkTransform, readAll } from "./dryRun.js"
import { loadJob } from "./inputs.js"
import { runOnce } from "./runOnce.js"

/** Editors replace files and network folders send no events, so looking is surer than listening. */
const look = (paths: ReadonlyArray<string>): Effect.Effect<string, never, FileSystem> =>
  Effect.forEach(paths, (path) =>
    Effect.match(
      Effect.flatMap(FileSystem, (fs) => fs.stat(path)),
      { onFailure: () => "missing", onSuccess: ({ ino, mtime, size }) => JSON.stringify([ino, mtime, String(size)]) },
    ),
  ).pipe(Effect.map((stamps) => stamps.join()))

/** Waits for a change, and then until the writing has ended. */
const changed = (paths: ReadonlyArray<string>, since: string, moved = false): Effect.Effect<void, never, FileSystem> =>
  Effect.flatMap(Effect.delay(look(paths), "150 millis"), (now) =>
    moved && now === since ? Effect.void : changed(paths, now, now !== since),
  )

export const watch = (invocation: Invocation): Effect.Effect<never, InputError | StoreError, FileSystem> =>
  Effect.gen(function* () {
    const { flags, operands } = invocation
    const [jobPath, itemsPath] = operands as [string, string?]
    if (itemsPath === "-")
      return yield* new InputError({
        problem: "--watch cannot watch standard input",
        advice: "Put the items in a file.",
      })
    const latest = yield* Latest.make
    const held = yield* Deferred.make<never, StoreError>()
    const report = ({ message }: InputError): Effect.Effect<void> => Terminal.say(message)
    const watching = Effect.logInfo("Watching for changes. Ctrl-C stops.")
    const files = [...operands, ...(flags["env-file"] === undefined ? [] : [flags["env-file"]])]
    let scripts: ReadonlyArray<string> = []
    let round = invocation

    const start = Effect.gen(function* () {
      const job = yield* loadJob(jobPath, flags)
      scripts = job.transform ? [job.transform.script] : []
      // A broken edit is found here, and leaves the run in progress alone.
      yield* checkTransform(job)
      if (itemsPath !== undefined)
        yield* readAll(job, invocation).pipe(Logger.withMinimumLogLevel(LogLevel.Error), Effect.scoped)
      yield* latest
        .run(Effect.zipRight(Effect.catchTag(runOnce(job, round), "InputError", report), watching))
        .pipe(
          Effect.catchTags({ Superseded: () => Effect.void, StoreError: (error) => Deferred.fail(held, error) }),
          Effect.fork,
        )
      // Paying twice is a decision for one run, not for every save.
      const { "retry-unsure": _, ...later } = flags
      round = { ...invocation, flags: later }
    })

    const loop = Effect.gen(function* () {
      const before = yield* look(files)
      yield* Effect.catchAll(start, (error) => Effect.zipRight(report(error), watching))
      yield* changed([...files, ...scripts], [before, ...(scripts.length > 0 ? [yield* look(scripts)] : [])].join())
    })
    return yield* Effect.raceFirst(Effect.forever(loop), Deferred.await(held))
  })
