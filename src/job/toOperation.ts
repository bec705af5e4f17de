/** A job file as an `Operation`. */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import * as LogLevel from "effect/LogLevel"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as Path from "node:path"
import * as Eager from "../../base/eager.js"
import type { StoreError } from "../../services/Database.js"
import { Folder } from "../../services/Folder.js"
import { Poller } from "../../services/Poller.js"
import { Sandbox, type Script } from "../../services/Sandbox.js"
import type { SwrCache } from "../../services/SwrCache.js"
import { cancelOf } from "../http/Conventions.js"
import { View } from "../http/View.js"
import * as Operation from "../engine/Operation.js"
import * as Pack from "../engine/Pack.js"
import * as Terms from "../request/Terms.js"
import { digest } from "../text/digest.js"
import { InputError } from "../text/InputError.js"
import type { Job } from "./Job.js"
import * as Expression from "./language/Expression.js"
import { asId, costOf, packingOf } from "./packs/rows.js"
import { splitOf } from "./packs/split.js"
import { Client, type Failure } from "./request/Client.js"
import { pageFor } from "./request/rules.js"
import { hiddenCaptures } from "./request/secretHoles.js"
import { type Handle, type Item, type Setting, type Subject, Visit } from "./request/Visit.js"
import { give, ordering } from "./steps/conventional.js"
import { Doubts } from "./steps/Doubts.js"
import { find } from "./steps/find.js"
import { finish, further, type Output } from "./steps/finish.js"
import * as Poll from "./steps/poll.js"
import * as Prepare from "./steps/prepare.js"
import { memoryOf } from "./steps/remember.js"
import { sharedValues } from "./steps/shared.js"
import { starter } from "./steps/start.js"
import * as Submit from "./steps/submit.js"

export type { Item, Output }

export type JobOperation = Operation.Operation<Item, Output, Failure>

export const settingOf = (job: Job, itemsPath: string | undefined): Setting => ({
  env: job.env,
  folders: [Path.dirname(job.path), Path.dirname(itemsPath ?? "."), "."],
  isTrusted: (origin) => job.trusted.has(origin),
  hidden: hiddenCaptures(job),
})

/** The operation's `key`. It runs for every row before anything is sent, so the usual case makes no Effect. */
export const keyOf = ({ env, key }: Job): Operation.Erased<Item, never, never, never>["key"] => {
  if (key === undefined) return undefined
  const refuse = (message: string): Operation.StepFailed => new Operation.StepFailed({ message, fault: "permanent" })
  return (item) => {
    const scope = { names: [{ item, env }] }
    const quick = asId(key.shortcut?.(scope))
    if (quick !== undefined) return quick
    return Effect.matchEffect(Expression.evaluate(key, scope), {
      onFailure: ({ message }) => refuse(message),
      onSuccess: (value) =>
        asId(value) !== undefined
          ? Effect.succeed(String(value))
          : refuse(
              `its key (\`${key.source}\`) ${Predicate.isNullable(value) ? "has no value" : "is neither text nor a number"}`,
            ),
    })
  }
}

export const loadTransform = (job: Job): Effect.Effect<Script | undefined, InputError, Sandbox> =>
  job.transform === undefined
    ? Effect.succeed(undefined)
    : Effect.mapError(
        Effect.flatMap(Sandbox, (sandbox) => sandbox.load(job.transform!.script, job.transform)),
        ({ message }) =>
          new InputError({
            place: job.placeOf(["transform", "script"]),
            problem: message,
            advice: "The script is an ES module with export default (result, item) => ...",
          }),
      )

/** A change to the captures or rules of a submit leaves the request as it was. */
const revisionsOf = ({
  digests,
  submit: { request },
}: Job): Operation.Erased<Item, never, never, never>["revisions"] => ({
  submit: digest([
    digests.baseUrl ?? null,
    request.method,
    request.holes.map(({ source }) => source),
    request.url.filter(Predicate.isString),
  ]),
  poll: digest([digests.baseUrl ?? null, digests.poll ?? null]),
})

/** Whether the job file has a way to cancel, or leaves its jobs to conventions that may have one. */
export const mayCancel = ({ cancel, poll }: Job): boolean => cancel !== undefined || poll?.request.url.length === 0

export interface Options {
  /** The batch's name in the ledger. */
  readonly batch: string
  /** The items file, whose folder `$file` may read. */
  readonly items?: string | undefined
}

/** Sends nothing until the operation is run. At the log level `Debug` it logs every request and reply. */
export const toOperation = (
  job: Job,
  options: Options,
): Effect.Effect<JobOperation, InputError | StoreError, Poller | SwrCache | Sandbox | Folder | Scope.Scope> =>
  Effect.gen(function* () {
    const transform = yield* loadTransform(job)
    const setting = settingOf(job, options.items)
    const verbose = LogLevel.lessThanEqual(yield* FiberRef.get(FiberRef.currentMinimumLogLevel), LogLevel.Debug)
    const folder = yield* Folder
    const client: Client = new Client(
      job,
      yield* Effect.clock,
      yield* Poller,
      folder.spool,
      yield* sharedValues(job, options.batch, setting, () => client),
      verbose,
      yield* job.tls,
    )
    const memory = memoryOf(job)
    const start = starter(client, memory)
    const submit = Submit.submit(client, start)
    const poll = job.poll && Poll.poll(client, memory, job.poll)
    const pollAgain = (visit: Visit): Effect.Effect<Poll.Status, Failure> => Terms.as("poll", poll!(visit))
    const doubts = new Doubts(client)
    yield* Effect.addFinalizer(() => doubts.atEnd)

    const isPage = pageFor([job.poll?.done])
    const cancel = (visit: Visit, { final, trail }: Handle): Effect.Effect<unknown, Failure> => {
      if (final) return client.refuse("cancel", "its job has finished already, and a run will fetch the result")
      if (job.cancel)
        return Effect.filterOrFail(
          client.send(job.cancel, visit, ordering),
          (view) => !(isPage?.(view) && /<html\b/i.test(view.reply.text)),
          (view) => client.puzzled("cancel", view, "a web page answered in the place of the service"),
        )
      const order = cancelOf(trail)
      return order
        ? give(client, "cancel", visit, order)
        : client.refuse("cancel", "the job file has no cancel request, and neither has the server's convention")
    }

    const resume = (visit: Visit, { final }: Handle): Effect.Effect<Poll.Status, Failure> => {
      if (final === undefined)
        return poll
          ? poll(visit)
          : client.refuse("poll", "its job was started when the job file had a poll, and it has none now")
      const view = (visit.view = new View(final.reply))
      return Effect.gen(function* () {
        yield* client.share(visit)
        // A job that was found, and not submitted, has not been held to the submit's rule yet.
        const { error, failed } = job.submit
        return job.find && failed && (yield* client.reading("poll", view, Expression.holds(failed, visit.scope())))
          ? Operation.failed(yield* client.words(error, visit.scope(), "the job failed"))
          : Operation.done({ visit, at: final.at, polled: false })
      })
    }

    const finisher = { client, doubts, memory, transform, folder, poll: poll && pollAgain }
    const remote = <Of extends Subject, Result>(
      download: (finished: Poll.Finished) => Effect.Effect<Result, Failure>,
    ): Operation.Operation<Of, Result, Failure> =>
      Operation.make({
        // Changes to a job file are told apart field by field, when its items are added.
        mark: "job file",
        meter: "requests",
        handle: Schema.Any as Schema.Schema<Handle>,
        repeatable: job.submit.repeatable,
        revisions: revisionsOf(job),
        prepare:
          job.prepare.length === 0
            ? undefined
            : (_: Of, context: Operation.Context<Of>) =>
                Effect.flatMap(Visit.open(setting, context), Prepare.all(client, memory)),
        renew: Prepare.renew(client, memory),
        submit: (_: Of, { prepared, ...context }) =>
          prepared ? submit(prepared) : Eager.flatMap(Visit.open(setting, context), submit),
        find: job.find && find<Of>(client, start, setting, job.find),
        reread: Submit.reread<Of>(start, setting),
        poll: (handle, context) =>
          Eager.flatMap(Visit.open(setting, context, handle), (visit) => resume(visit, handle)),
        download,
        canCancel: ({ trail }) => (job.cancel ?? cancelOf(trail)) !== undefined,
        cancel: mayCancel(job)
          ? (handle, context) => Effect.flatMap(Visit.open(setting, context, handle), (visit) => cancel(visit, handle))
          : undefined,
      })

    const ofItems = {
      key: keyOf(job),
      cost: costOf(job),
      result: Schema.Any as Schema.Schema<Output>,
      // Rows that share their job's result need to give its followers only once.
      follow: job.follow && ((output: Output) => output[further]?.splice(0) ?? []),
    }
    if (job.pack === undefined)
      return Operation.make({ ...remote<Item, Output>(finish(finisher)).definition, ...ofItems })
    const packing = { ...packingOf(job), ...ofItems }
    return job.split
      ? Pack.make(remote<Pack.Pack<unknown>, Poll.Finished>(Effect.succeed), {
          ...packing,
          split: splitOf(finisher, job.split),
        })
      : Pack.make(remote<Pack.Pack<unknown>, Output>(finish(finisher)), packing)
  })
