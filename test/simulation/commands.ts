/** What the commands do, through the library, each in a process of its own. */
import { Batch } from "../../src/index.js"
import { Job } from "../../src/runner/index.js"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as LogLevel from "effect/LogLevel"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { shielded } from "../../base/shielded.js"
import { StandIn } from "../../layers/http/Transport.js"
import * as HttpPoller from "../../layers/HttpPoller.js"
import * as MemorySwrCache from "../../layers/MemorySwrCache.js"
import * as WorkerSandbox from "../../layers/WorkerSandbox.js"
import type { Budget } from "../../services/Budget.js"
import { StoreError } from "../../services/Database.js"
import type { Dispatcher } from "../../services/Dispatcher.js"
import type { Ledger } from "../../services/Ledger.js"
import { InputError } from "../../src/text/InputError.js"
import { transportOf } from "./service/network.js"
import type { Flags, Process } from "./world/Process.js"
import type { World } from "./world/World.js"

type Main = Effect.Effect<unknown, unknown, Job.Services | Ledger | Budget | Dispatcher | Scope.Scope>

const name = "default"
const layer = Layer.mergeAll(HttpPoller.layerUndici(), WorkerSandbox.layer(), MemorySwrCache.layer)

const launch = (world: World, command: string, flags: Flags, main: (process: Process) => Main): Process => {
  const { audit, store, story } = world
  const process = world.spawn(command, flags)
  const logger = Logger.make(({ cause, logLevel, message }) => {
    story.tell(`${process.name} says: ${String(message)}`)
    if (logLevel === LogLevel.Error && Cause.isDie(cause)) audit.violate("defect", Cause.pretty(cause))
  })
  const onFailure = (cause: Cause.Cause<unknown>): void => {
    const error = Cause.squash(cause)
    if (Cause.isInterruptedOnly(cause)) story.tell(`${process.name} has stopped`)
    else if (!Cause.isDie(cause) && (error instanceof StoreError || error instanceof InputError))
      story.tell(`${process.name} fails: ${error.message}`)
    else audit.violate("defect", `${process.name} dies: ${Cause.pretty(cause)}`)
  }
  story.tell(`${process.name} starts ${Object.keys(flags).length > 0 ? JSON.stringify(flags) : ""}`)
  process.start(
    Effect.flatMap(store.servicesFor(process), (services) =>
      Effect.scoped(main(process)).pipe(Effect.provide(layer), Effect.provide(services)),
    ).pipe(
      Effect.scoped,
      Effect.provideService(StandIn, transportOf(world, process)),
      Effect.provide(Logger.replace(Logger.defaultLogger, logger)),
      Effect.onError((cause) => Effect.sync(() => onFailure(cause))),
    ),
  )
  return process
}

export const run = (world: World, job: Job.Job, flags: Flags): Process =>
  launch(world, "run", flags, (process) =>
    Effect.gen(function* () {
      const { audit, rows, store, story } = world
      const operation = yield* Job.operation(job, { name })
      yield* Job.add(job, rows, { name, redoChanged: flags.redoChanged, replace: !store.shared })
      const batch = yield* Batch.start(operation, [], { ...job.options, ...flags, name })
      const listening = Stream.runForEach(batch.outcomes, (outcome) => Effect.sync(() => audit.reported(outcome)))
      yield* Effect.forkScoped(Effect.ignore(listening))
      const summary = yield* batch.await
      story.tell(`${process.name} ends ${summary.halted ?? ""}`)
      audit.summarised(process, summary)
    }),
  )

export const worker = (world: World, job: Job.Job): Process =>
  launch(world, "worker", {}, () =>
    Effect.gen(function* () {
      const batch = yield* Batch.start(yield* Job.operation(job, { name }), [], { ...job.options, name, serve: true })
      yield* Effect.addFinalizer(() => shielded(Effect.timeoutOption(batch.drain, "20 seconds")))
      yield* batch.await
    }),
  )

export const cancel = (world: World, job: Job.Job): Process =>
  launch(world, "cancel", {}, () =>
    Effect.flatMap(Job.operation(job, { name }), (operation) => Batch.cancel(operation, { ...job.options, name })),
  )
