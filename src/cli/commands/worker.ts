import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { shielded } from "../../../base/shielded.js"
import * as Periodic from "../../../patterns/Periodic.js"
import * as Batch from "../../engine/Batch.js"
import type { Job } from "../../job/Job.js"
import { unfit } from "../../runner/add.js"
import * as Drift from "../../runner/drift.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import { loadJob } from "../batch/inputs.js"
import * as Results from "../batch/results.js"
import * as Stores from "../batch/stores.js"
import * as Whereabouts from "../batch/whereabouts.js"
import * as Wiring from "../batch/wiring.js"
import type { Command } from "../Command.js"
import type { Flags } from "../parse.js"
import { overview, totalOf } from "../terminal/display.js"
import { inOneLine, waitsOf } from "../terminal/standing.js"
import * as Terminal from "../terminal/Terminal.js"

/** Supervisors commonly allow 30 seconds, and submits in flight may need 5 of them. */
const drainFor = "20 seconds"

const serve = (job: Job, flags: Flags) =>
  Effect.gen(function* () {
    const name = Stores.batchOf(flags, job)
    yield* Whereabouts.remember(flags, name)
    const batch = yield* Batch.start(yield* Wiring.operationOf(job, flags), [], { ...job.options, name, serve: true })
    if (!process.stdout.isTTY)
      yield* Effect.forkScoped(Effect.ignore(Stream.runForEach(Results.toText(batch.outcomes), Terminal.print)))
    yield* Effect.addFinalizer(() => Effect.zipRight(shielded(Effect.timeoutOption(batch.drain, drainFor)), batch.stop))

    const said = new Map<string, string | undefined>()
    const onChange = (
      topic: string,
      text: string | undefined,
      log: (text: string) => Effect.Effect<void>,
    ): Effect.Effect<void> =>
      said.get(topic) === text
        ? Effect.void
        : (said.set(topic, text), text === undefined ? Effect.void : log(`${name}: ${text}`))
    const look = Effect.gen(function* () {
      const { changed } = yield* Effect.scoped(Drift.measure(job, name))
      const progress = { ...(yield* batch.progress), costTotal: job.options.costTotal }
      const { counts, halted, holds } = progress
      yield* onChange(
        "drift",
        changed.length > 0 ? `${job.path} differs from the batch's job file in ${Words.list(changed)}` : undefined,
        Effect.logWarning,
      )
      yield* onChange("halt", halted && `submitting no more for a minute: ${halted}`, Effect.logWarning)
      const now = yield* Clock.currentTimeMillis
      const waits = waitsOf(holds, now)
      // A wait is told when it begins, and then once a minute.
      yield* onChange(
        "waits",
        waits.length > 0 ? `${waits.map(({ topic }) => topic).join()} ${Math.floor(now / 60_000)}` : undefined,
        () => Effect.logWarning(`${name}: ${waits.map(inOneLine).join("; ")}`),
      )
      yield* onChange("counts", totalOf(counts) === 0 ? "waiting for items" : overview(progress), Effect.logInfo)
    })
    yield* Effect.flatMap(Periodic.make(look, { every: "2 seconds" }), ({ start }) => start)
    return yield* Effect.onInterrupt(batch.await, () =>
      Effect.logInfo(`${name}: stopping once the steps in progress have ended`),
    )
  }).pipe(Effect.scoped, Effect.catchTags({ IllegalArgumentException: unfit(job), ItemRefused: Effect.die }))

export const command: Command = ({ flags, operands }) =>
  Effect.gen(function* () {
    if (Stores.sharedUrlOf(flags) === undefined)
      return yield* new InputError({
        problem: "a worker needs a shared store",
        advice: "Give --store postgres://..., or set BIDE_STORE. On one machine, use bide run.",
      })
    const jobs = yield* Effect.forEach(operands, (path) => loadJob(path, flags))
    const names = jobs.map((job) => Stores.batchOf(flags, job))
    const twice = names.find((name, index) => names.indexOf(name) < index)
    if (twice !== undefined)
      return yield* new InputError({
        problem: `two job files are for the batch "${twice}"`,
        advice: "Give each job file a name of its own.",
      })
    yield* Effect.provide(
      Effect.forEach(jobs, (job) => serve(job, flags), { concurrency: "unbounded" }),
      Wiring.layer(flags, "for ever"),
    )
    return 0
  })
