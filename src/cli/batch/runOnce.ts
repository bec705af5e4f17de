/** One run of a batch, from its files to its summary. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as DiskFolder from "../../../layers/DiskFolder.js"
import { shielded } from "../../../base/shielded.js"
import { steady } from "../../../base/steady.js"
import type { StoreError } from "../../../services/Database.js"
import { Ledger } from "../../../services/Ledger.js"
import { named } from "../../engine/attach.js"
import * as Batch from "../../engine/Batch.js"
import type { Job } from "../../job/Job.js"
import { InputError } from "../../text/InputError.js"
import * as Words from "../../text/Words.js"
import type { Invocation } from "../parse.js"
import * as Shell from "../Shell.js"
import * as Progress from "../terminal/progress.js"
import * as Terminal from "../terminal/Terminal.js"
import { type Input, openItems } from "./inputs.js"
import * as Results from "./results.js"
import * as Stores from "./stores.js"
import { summarise } from "./summary.js"
import * as Whereabouts from "./whereabouts.js"
import * as Wiring from "./wiring.js"

const optional = (text: string | undefined): number | undefined => (text === undefined ? undefined : Number(text))

/** The command finds the results so far in `results.jsonl`. What it prints goes to standard error, which is for people. */
const onReady = ({ flags }: Invocation, batch: Batch.Inspection): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const out = Stores.outOf(flags)
    yield* Results.write(out, batch.results())
    yield* Effect.logInfo(`Ready: ${Words.count((yield* batch.counts).done, "item")} done.`)
    if (flags["on-ready"] === undefined) return
    const code = yield* Shell.run(flags["on-ready"], { BIDE_OUT: out })
    if (code !== 0) yield* Effect.logWarning(`the --on-ready command ended with exit code ${code}`)
  })

const work = (
  job: Job,
  input: Input,
  invocation: Invocation,
): Effect.Effect<number, InputError | StoreError, Wiring.Services | Scope.Scope> =>
  Effect.gen(function* () {
    const { flags, operands } = invocation
    const clock = yield* Effect.clock
    const began = steady(clock)
    const name = Stores.batchOf(flags, job)
    const out = Stores.outOf(flags)
    const operation = yield* Wiring.operationOf(job, flags, operands[1])
    const inspection = yield* Batch.inspect(name)
    const onlyResumes = operands[1] === undefined && Option.isSome(yield* Stream.runHead(inspection.results()))
    const { items } = yield* Wiring.addItems(
      job,
      onlyResumes ? { ...input, items: Stream.empty } : input,
      flags,
      !onlyResumes,
    )
    if (items === 0 && !onlyResumes) yield* Effect.logWarning(`${operands[1]} has no items`)
    yield* Whereabouts.remember(flags, name)

    const options: Batch.Options = {
      ...job.options,
      name,
      limit: optional(flags.limit),
      readyAfter: optional(flags["ready-after"]),
      retryFailed: flags["retry-failed"],
      retryUnsure: flags["retry-unsure"],
      only: flags.only,
      refetch: flags.refetch,
      announce: Wiring.announce,
      // A saved file is no reason to cut a submit off. Each still has its own time limit.
      grace: flags.watch ? "1 hour" : job.options.grace,
    }
    const book = yield* Effect.flatMap(Ledger, (ledger) => ledger.open(name))
    yield* Effect.forEach(flags.only ?? [], (key) => named(book, key)).pipe(
      Effect.catchTag(
        "IllegalArgumentException",
        ({ message }) =>
          new InputError({ problem: `--only: ${message}`, advice: `The keys are in ${Results.pathIn(out)}.` }),
      ),
    )
    // The job file's schema has checked the options, and there are no items left to refuse.
    const onlyStore = <A, R>(effect: Effect.Effect<A, { readonly _tag: string }, R>): Effect.Effect<A, StoreError, R> =>
      Effect.catchAll(effect, (error) =>
        error._tag === "StoreError" ? Effect.fail(error as StoreError) : Effect.die(error),
      )
    const batch = yield* onlyStore(Batch.start(operation, [], options))

    const printing = yield* Effect.forkScoped(
      process.stdout.isTTY || invocation.command === "demo"
        ? Effect.void
        : Effect.ignore(Stream.runForEach(Results.toText(batch.outcomes), Terminal.print)),
    )
    const signalling = yield* Effect.forkScoped(
      (flags["on-ready"] ?? flags["ready-after"]) === undefined
        ? Effect.void
        : Effect.matchEffect(batch.ready, {
            onSuccess: () => onReady(invocation, inspection),
            onFailure: () => Effect.logWarning("too few items are done for --ready-after, so nothing was run"),
          }),
    )

    const close = (stopped: boolean): Effect.Effect<number, StoreError> =>
      Effect.gen(function* () {
        yield* batch.stop
        yield* Fiber.interrupt(signalling)
        yield* Results.write(out, inspection.results())
        yield* shielded(Effect.timeoutOption(Fiber.await(printing), "1 second"))
        const { halted, refetched } = yield* batch.progress
        return yield* summarise(inspection, {
          invocation,
          job,
          halted,
          refetched,
          stopped,
          elapsed: Math.round(steady(clock) - began),
        })
      })

    // A shared rate is for all processes together, and this one sees only its own requests.
    const shown = Stores.sharedUrlOf(flags) ? { ...options, rate: undefined } : options
    const running = Effect.gen(function* () {
      const { counts } = yield* Effect.scoped(Effect.zipRight(Progress.show(batch, shown), onlyStore(batch.await)))
      if (counts.waiting + counts.failed === 0) yield* DiskFolder.tidy({ out, batch: name })
      yield* Fiber.join(signalling)
    })
    const code = yield* Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(Effect.exit(restore(running)), (exit) => {
        if (Exit.isSuccess(exit)) return close(false)
        // A store that is away may stay away, and must not hold up the exit.
        const closing = Effect.catchAll(close(true), ({ message }) =>
          Exit.isInterrupted(exit) ? Terminal.say(message) : Effect.void,
        )
        return Effect.zipRight(
          shielded(Stores.sharedUrlOf(flags) ? Effect.timeoutOption(closing, "20 seconds") : closing),
          Effect.failCause(exit.cause),
        )
      }),
    )
    yield* Fiber.await(printing)
    return code
  })

/** Interruption lets submits in flight finish, writes the results and says how the batch stands. */
export const runOnce = (job: Job, invocation: Invocation): Effect.Effect<number, InputError | StoreError> =>
  Effect.flatMap(openItems(job, invocation.operands[1], invocation.flags), (input) =>
    Effect.zipRight(
      Whereabouts.guardFolder(invocation.flags),
      Effect.provide(Effect.scoped(work(job, input, invocation)), Wiring.layer(invocation.flags)),
    ),
  ).pipe(Effect.scoped)
