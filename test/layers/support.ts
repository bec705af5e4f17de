import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as Schedule from "effect/Schedule"
import { mkdtemp, rm } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"

export const folder = Effect.acquireRelease(
  Effect.promise(() => mkdtemp(join(tmpdir(), "bide-"))),
  (path) => Effect.promise(() => rm(path, { recursive: true, force: true })),
)

/** Waits, in real time, until `condition` holds. */
export const eventually = <E, R>(condition: Effect.Effect<boolean, E, R>) =>
  Effect.repeat(condition, { until: (holds) => holds, schedule: Schedule.spaced(20) })

/** A layer's services, for as long as the scope lasts. Each call stands for another process. */
export const another = <A, E>(layer: Layer.Layer<A, E>) => Layer.build(Layer.fresh(layer))

/** Runs `effect` with its log lines going to `lines`. */
export const loggingTo = (lines: Array<string>) =>
  Effect.provide(
    Logger.replace(
      Logger.defaultLogger,
      Logger.make(({ message }) => void lines.push(String(message))),
    ),
  )
