/** The step of a waiting item: poll, and collect the result if the job has finished. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { PausedTooLong } from "../../../services/Budget.js"
import type { Entry } from "../../../services/Ledger.js"
import { nthPause } from "../../request/pauses.js"
import { appearsWithin, Work } from "../../request/Terms.js"
import type { Diagnosis } from "../diagnose.js"
import { Event, phaseOf } from "../Lifecycle.js"
import type { PendingOptions } from "../Operation.js"
import { savedError } from "../Outcome.js"
import { collect, keepWitnesses } from "./collect.js"
import { onItemFailure } from "./failure.js"
import type { Overdue } from "./Overdue.js"
import { contextOf, type Memo, type Run, type Step, termsOf } from "./Run.js"
import { end, expire, wait } from "./wait.js"

/** A refusal whose wait would end past the deadline is sat out until then, if that is no further off than this. */
const nearDeadline = 60_000
const oddAnswersAllowed = 2

const goOn = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  memo: Memo,
  options: PendingOptions<unknown>,
  age: number,
): Step<R> => {
  const odd = options.unexpected ? (memo?.odd ?? 0) + 1 : 0
  if (odd > oddAnswersAllowed) {
    const message = `${odd} answers in a row made no sense: ${options.describe?.() ?? "the job's state is unknown"}`
    return end(run, entry, Event.GaveUp({ remark: { step: "poll", message } }))
  }
  if (odd === 0) run.places.longest = Math.max(run.places.longest, age)
  run.lookout.sawPending(entry.key, options.describe)
  const next = { polls: (memo?.polls ?? 0) + 1, age, odd, agains: memo?.agains }
  const handle = options.handle === undefined ? entry.handle! : run.codecs.handle.write(options.handle)
  return handle === entry.handle && entry.error === null
    ? wait(run, entry, next, options)
    : Effect.flatMap(run.tally.apply(entry, Event.Seen({ handle })), (saved) => wait(run, saved, next, options))
}

/** The server has turned the job away. While others run, that is for their number, and no fault of the item. */
const again = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  memo: Memo,
  message: string,
): Step<never> =>
  Effect.gen(function* () {
    const { book, clock, places, settings, tally } = run
    const others = tally.counts.waiting - 1
    const [all = 0, counted = 0] = memo?.agains ?? []
    const agains = [all + 1, counted + Number(others <= 0)] as const
    const remark = { step: "poll", message }
    if (agains[1] >= settings.retry.attempts) return yield* end(run, entry, Event.JobFailed({ remark }))
    places.shrink(others)
    yield* tally.apply(entry, Event.Again({ remark }))
    if (run.spending) yield* run.spending.refund(entry.key)
    if (others > 0 && book.seat) yield* Effect.zipRight(book.seat(entry.key, 0), tally.changed.open)
    const pause = yield* nthPause(settings.retry.schedule, agains[0])
    return Option.some({ due: clock.unsafeCurrentTimeMillis() + pause, memo: { needsPlace: true, agains } })
  })

/** A 404 may as well come from a misspelt address or a gateway, and proves nothing then. */
const doubtOfLoss = <Item, Result, E, R>(
  { health, lookout }: Run<Item, Result, E, R>,
  entry: Entry,
  status: number | undefined,
  astray: boolean,
): string | undefined => {
  if (savedError(entry)?.ordered || status === 410) return undefined
  if (!lookout.pollsWork) return "No poll at this address has worked"
  return astray || [...health.troubled].some(({ step, verdict }) => step === "poll" && verdict?.meaning === "astray")
    ? "A gateway may be answering for the service"
    : undefined
}

const unproven =
  "so the job is not taken to be gone: check the address, or submit the item again with --only KEY --retry-unsure"

/** Polls, and collects the result if there is one. `stage` tells how far it has got. */
const visit = Effect.fnUntraced(function* <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  overdue: Overdue,
  entry: Entry,
  memo: Memo,
  stage: { step: "poll" | "download" },
) {
  const { cadence, call, clock, codecs, definition, health, lookout, places, settings } = run
  const now = (): number => clock.unsafeCurrentTimeMillis()
  const deadline = entry.waitingSince! + settings.deadline
  const work = new Work(entry.key)
  const context = contextOf(run, entry)
  const handle = codecs.handle.read(entry.handle!)
  // A job that is resumed after its deadline still gets its one poll, even if that must wait out a short pause.
  const until = Math.max(deadline, now() + Math.min(settings.deadline, 60_000))
  const terms = termsOf(run, "poll", work, {
    repeatable: true,
    newUntil: entry.submittedAt! + appearsWithin,
    until,
    deadline,
  })
  const status = yield* overdue(
    work,
    deadline,
    call(terms, () => definition.poll(handle, context)),
  )

  const age = now() - entry.submittedAt!
  if (status._tag !== "Pending" || !status.options.unexpected) lookout.pollWorked()
  if (memo?.age !== undefined && !(status._tag === "Failed" && status.again))
    cadence.observe(memo.age, age, status._tag !== "Pending")
  if (status._tag === "Pending") {
    health.forget(entry.key, true)
    return yield* goOn(run, entry, memo, status.options, age)
  }

  keepWitnesses(work)
  lookout.sawEnd(entry.key)
  if (status._tag === "Failed") {
    const remark = { step: "poll", message: status.message }
    return yield* status.again ? again(run, entry, memo, status.message) : end(run, entry, Event.JobFailed({ remark }))
  }
  if (status._tag !== "Done") throw new TypeError("poll must give Operation.pending, done or failed")
  stage.step = "download"
  const { failure } = yield* collect(run, entry, work, status.value, context)
  if (failure === undefined) health.streaks.end("failed", "uncollected")
  else health.streaks.add("failed", entry.key, failure)
  health.forget(entry.key, true)
  places.grow()
  return Option.none()
})

export const poll = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  overdue: Overdue,
  entry: Entry,
  memo: Memo,
): Step<R> => {
  if (memo?.lastWords !== undefined) return expire(run, entry, memo.lastWords, false)
  const { clock, definition, health, settings, tally } = run
  const now = (): number => clock.unsafeCurrentTimeMillis()
  const deadline = entry.waitingSince! + settings.deadline
  const stage: { step: "poll" | "download" } = { step: "poll" }
  const polled = visit(run, overdue, entry, memo, stage)

  return onItemFailure(polled, definition.classify, ({ message, status, ...diagnosis }: Diagnosis, error): Step<R> => {
    const { step } = stage
    const held = status === 429 || error instanceof PausedTooLong
    if (step === "poll" && (diagnosis.fault !== "permanent" || held) && now() >= deadline)
      return expire(run, entry, message, false)
    if (step === "poll" && held && deadline - now() <= nearDeadline)
      return Effect.succeedSome({ due: deadline, memo: { lastWords: message } })

    const remark = { step: diagnosis.step ?? step, message }
    const missing = diagnosis.missing ?? (step === "poll" && (status === 404 || status === 410))
    if (!missing) return end(run, entry, Event.GaveUp({ remark }), { cause: error, mayRun: step === "poll" })
    if (phaseOf(entry) !== "rechecking") return end(run, entry, Event.Missing({ remark }), { cause: error })
    const doubt = doubtOfLoss(run, entry, status, step === "poll" && diagnosis.astray === true)
    if (doubt)
      return end(run, entry, Event.Missing({ remark: { ...remark, message: `${message}. ${doubt}, ${unproven}` } }), {
        cause: error,
      })
    health.forget(entry.key, false)
    return Effect.as(tally.apply(entry, Event.Gone()), Option.some({ due: now(), memo: { needsPlace: true } }))
  })
}
