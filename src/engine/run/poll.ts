/** The step of a waiting item: poll, and download if the job has finished. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { PausedTooLong } from "../../../services/Budget.js"
import { appearsWithin } from "../../../services/Lane.js"
import type { Arrival, Entry } from "../../../services/Ledger.js"
import { identifyAll } from "../intake/identify.js"
import { type Context, type PendingOptions, type Status, StepFailed } from "../Operation.js"
import { savedError } from "../Outcome.js"
import type { Diagnosis } from "./diagnose.js"
import { onItemFailure } from "./failure.js"
import { contextOf, laneOf, type Memo, type Run, type Step } from "./Run.js"
import * as To from "./transitions.js"
import { expire, failPoll, wait } from "./wait.js"

/** A refusal whose wait would end past the deadline is sat out until then, if that is no further off than this. */
const nearDeadline = 60_000
const oddAnswersAllowed = 2
const mostFollowers = 10_000
const deepestFollower = 1000

const followers = <Item, Result, E, R>(
  { codecs, definition }: Run<Item, Result, E, R>,
  parent: Entry,
  items: ReadonlyArray<Item>,
): Effect.Effect<ReadonlyArray<Arrival>, StepFailed> => {
  const refuse = (message: string): StepFailed => new StepFailed({ step: "follow", fault: "permanent", message })
  if (items.length > mostFollowers)
    return refuse(`the result gives rise to more than the limit of ${mostFollowers} items`)
  if (parent.depth >= deepestFollower)
    return refuse(`the chain of items is longer than the limit of ${deepestFollower}`)
  return identifyAll({ key: definition.key, codec: codecs.item }, items, 0).pipe(
    Effect.mapBoth({
      onFailure: ({ message }) => refuse(`further ${message}`),
      onSuccess: (identified) =>
        identified.map(({ digest, item, key }) => ({
          key,
          digest: digest(),
          item,
          position: 0,
          depth: parent.depth + 1,
        })),
    }),
  )
}

export const poll = <Item, Result, E, R>(run: Run<Item, Result, E, R>, entry: Entry, memo: Memo): Step<R> => {
  if (memo?.lastWords !== undefined) return expire(run, entry, memo.lastWords)
  const { cadence, call, clock, codecs, definition, record, settings } = run
  const now = (): number => clock.unsafeCurrentTimeMillis()
  const terms = { repeatable: true, notFoundUntil: entry.submittedAt! + appearsWithin }
  let step = "poll"

  const finish = (finished: unknown, context: Context<Item>): Effect.Effect<Option.Option<never>, unknown, R> => {
    step = "download"
    const { download, follow } = definition
    const downloaded = download
      ? call(laneOf(run, "download", terms), () => download(finished, context))
      : Effect.succeed(finished as Result)
    return Effect.flatMap(downloaded, (result) => {
      const set = To.done(codecs.result.write(result), now())
      const further = follow ? Array.from(follow(result, context.item)) : []
      const recorded =
        further.length === 0
          ? record({ entry, set })
          : Effect.flatMap(followers(run, entry, further), (add) => record({ entry, set, add }))
      return Effect.as(recorded, Option.none())
    })
  }

  const goOn = (options: PendingOptions<unknown>, age: number): Step<R> => {
    const next = { polls: (memo?.polls ?? 0) + 1, age, odd: options.unexpected ? (memo?.odd ?? 0) + 1 : 0 }
    if (next.odd > oddAnswersAllowed) {
      return failPoll(
        run,
        entry,
        `${next.odd} answers in a row made no sense: ${options.describe?.() ?? "the job's state is unknown"}`,
        "left",
      )
    }
    const handle = options.handle === undefined ? entry.handle : codecs.handle.write(options.handle)
    return handle === entry.handle && entry.error === null
      ? wait(run, entry, next, options)
      : Effect.flatMap(record({ entry, set: { handle, error: null } }), (saved) => wait(run, saved, next, options))
  }

  const polled = Effect.suspend(() => {
    const context = contextOf(run, entry)
    const handle = codecs.handle.read(entry.handle!)
    // A job that is resumed after its deadline still gets its one poll, even if that must wait out a short pause.
    const until = Math.max(entry.waitingSince! + settings.deadline, now() + Math.min(settings.deadline, 60_000))
    return Effect.flatMap(
      call(laneOf(run, "poll", { ...terms, until }), () => definition.poll(handle, context)),
      (status: Status<unknown, unknown>) => {
        const age = now() - entry.submittedAt!
        if (memo !== null) cadence.observe(memo.age, age, status._tag !== "Pending")
        if (status._tag === "Pending") return goOn(status.options, age)
        return status._tag === "Done" ? finish(status.value, context) : failPoll(run, entry, status.message, "none")
      },
    )
  })

  const fail = ({ message, status, ...diagnosis }: Diagnosis, error: E | undefined): Step<R> => {
    const deadline = entry.waitingSince! + settings.deadline
    const held = status === 429 || error instanceof PausedTooLong
    if (step === "poll" && (diagnosis.fault !== "permanent" || held) && now() >= deadline)
      return expire(run, entry, message)
    if (step === "poll" && held && deadline - now() <= nearDeadline)
      return Effect.succeedSome({ due: deadline, memo: { polls: 0, age: 0, odd: 0, lastWords: message } })
    const missing = diagnosis.missing ?? (step === "poll" && (status === 404 || status === 410))
    if (missing && savedError(entry)?.job === "missing") {
      return Effect.as(record({ entry, set: To.requeued }), Option.some({ due: now(), memo: null }))
    }
    const set = To.failed({ step: diagnosis.step ?? step, message, job: missing ? "missing" : "left" }, now())
    return Effect.as(record({ entry, set }, error), Option.none())
  }

  return onItemFailure(polled, definition.classify, fail)
}
