/**
 * `Sandbox` on worker threads, each in a host process so that no crash can reach this one. They start on demand, and
 * an idle one does not keep this process alive. What a script prints goes to standard error.
 */
import type { IllegalArgumentException } from "effect/Cause"
import type * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { existsSync } from "node:fs"
import { availableParallelism } from "node:os"
import { pathToFileURL } from "node:url"
import * as Delay from "../patterns/Delay.js"
import * as Check from "../base/check.js"
import { Sandbox, ScriptFailed } from "../services/Sandbox.js"
import * as Pool from "./sandbox/Pool.js"
import type { Failure, Thread } from "./sandbox/Thread.js"

export interface Options {
  /** The most scripts that run at once. Default: one for each core. */
  readonly threads?: number | undefined
  /** The most that each thread's JavaScript heap may hold, in megabytes. Buffers get about as much again. Default: 512. */
  readonly memoryMb?: number | undefined
}

/** A tight limit on calls should not fail a script whose imports are slow to read. */
const leastImportMillis = 10_000

const within = <A>(millis: number, effect: Effect.Effect<A, Failure>): Effect.Effect<A, Failure> =>
  Effect.raceFirst(
    Effect.interruptible(effect),
    Effect.flatMap(Effect.interruptible(Delay.sleep(millis)), () =>
      Effect.fail<Failure>({ reason: "Timeout", detail: `timed out after ${Duration.format(millis)}` }),
    ),
  )

const load =
  (pool: Pool.Pool): Context.Tag.Service<Sandbox>["load"] =>
  (path, options = {}) =>
    Effect.gen(function* () {
      const timeout = yield* Check.positiveMillis("timeout", options.timeout ?? "10 seconds")
      const url = pathToFileURL(path).href
      if (!existsSync(path)) return yield* new ScriptFailed({ reason: "Load", script: path, detail: "does not exist" })

      const prepare = (thread: Thread): Effect.Effect<unknown, Failure> =>
        thread.imported.has(url)
          ? Effect.void
          : within(Math.max(timeout, leastImportMillis), thread.ask({ url })).pipe(
              Effect.mapBoth({
                onSuccess: () => thread.imported.add(url),
                onFailure: (failure): Failure =>
                  failure.reason === "Threw" ? { ...failure, reason: "Load" } : failure,
              }),
            )
      const onThread = <A>(run: (thread: Thread) => Effect.Effect<A, Failure>): Effect.Effect<A, ScriptFailed> =>
        Effect.mapError(pool.use(run), (failure) => new ScriptFailed({ ...failure, script: path }))

      yield* pool.renew
      yield* onThread(prepare)
      return (...args) =>
        onThread((thread) => Effect.zipRight(prepare(thread), within(timeout, thread.ask({ url, args }))))
    })

export const layer = (options: Options = {}): Layer.Layer<Sandbox, IllegalArgumentException> =>
  Layer.scoped(
    Sandbox,
    Effect.gen(function* () {
      const threads = yield* Check.whole("threads", options.threads ?? availableParallelism())
      const memoryMb = yield* Check.whole("memoryMb", options.memoryMb ?? 512, 16)
      return { load: load(yield* Pool.make(threads, memoryMb)) }
    }),
  )
