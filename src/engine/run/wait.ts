/** What follows when a job has not finished: its next poll, or its deadline. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Entry } from "../../../services/Ledger.js"
import { Work } from "../../request/Terms.js"
import * as Words from "../../text/Words.js"
import { Event } from "../Lifecycle.js"
import type { PendingOptions } from "../Operation.js"
import { onItemFailure } from "./failure.js"
import { contextOf, type Memo, type Run, type Step, termsOf } from "./Run.js"

/** Fails a waiting item. While its job may be running, it keeps its place. */
export const end = <Item, Result, E, R>(
  { clock, health, lookout, places, tally }: Run<Item, Result, E, R>,
  entry: Entry,
  event: Extract<Event, { readonly _tag: "JobFailed" | "GaveUp" | "Missing" }>,
  {
    cause,
    isLate = false,
    mayRun = event._tag !== "JobFailed",
  }: { readonly cause?: E | undefined; readonly isLate?: boolean; readonly mayRun?: boolean } = {},
): Step<never> => {
  const now = clock.unsafeCurrentTimeMillis()
  const keepsPlace = mayRun && now < places.busyUntil(entry)
  health.streaks.add(
    event._tag === "JobFailed" && !isLate ? "failed" : "uncollected",
    entry.key,
    event.remark.message ?? "",
  )
  health.forget(entry.key, false)
  lookout.sawEnd(entry.key)
  return Effect.as(
    tally.apply(entry, event, { cause, keepsPlace }),
    keepsPlace ? Option.some({ due: now, memo: null }) : Option.none(),
  )
}

const deadlineOf = ({ deadline }: { readonly deadline: number }): string =>
  `poll.deadline (${Words.duration(deadline)})`

/** Fails an item that has run out of time. Its job is cancelled only if it has just been seen unfinished. */
export const expire = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  lastWords: string,
  isUnfinished: boolean,
  limit = deadlineOf(run.settings),
): Step<R> => {
  const { canCancel, cancel, classify } = run.definition
  const saying = (sequel: string) => ({
    remark: {
      step: "poll",
      message: `the job did not finish within ${limit}${sequel}${lastWords && `. Last seen: ${lastWords}`}`,
    },
  })
  if (cancel === undefined || !isUnfinished || canCancel?.(run.codecs.handle.read(entry.handle!)) === false)
    return end(run, entry, Event.GaveUp(saying("")))
  const cancelled = run
    .call(termsOf(run, "cancel", new Work(entry.key), { repeatable: true }), () =>
      cancel(run.codecs.handle.read(entry.handle!), contextOf(run, entry)),
    )
    .pipe(
      Effect.flatMap(() => {
        const { remark } = saying(", and was cancelled")
        return run.packs?.packing.split
          ? end(run, entry, Event.GaveUp({ remark: { ...remark, cutShort: true } }), { mayRun: false })
          : end(run, entry, Event.JobFailed({ remark }), { isLate: true })
      }),
    )
  return onItemFailure(cancelled, classify, (failure) =>
    end(run, entry, Event.GaveUp(saying(`, and could not be cancelled (${failure.message})`))),
  )
}

export const wait = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  memo: Memo & { readonly polls: number; readonly age: number; readonly odd: number },
  { after, describe, notBefore, unexpected }: PendingOptions<unknown>,
): Step<R> => {
  const { cadence, clock, settings } = run
  const now = clock.unsafeCurrentTimeMillis()
  const deadline = entry.waitingSince! + settings.deadline
  const hint = notBefore === undefined ? 0 : Duration.toMillis(notBefore)
  const lastWords = (): string => describe?.() ?? ""

  if (now >= deadline) return expire(run, entry, lastWords(), !unexpected)
  if (hint > settings.deadline) {
    const message = `the server asked for a wait of ${Words.duration(hint)} (Retry-After), which is longer than ${deadlineOf(settings)}`
    return end(run, entry, Event.GaveUp({ remark: { step: "poll", message } }))
  }
  if (now + hint > deadline) return Effect.succeedSome({ due: deadline, memo: { ...memo, lastWords: lastWords() } })

  // Every waiting job holds one of these, so it is kept small: a rounded number needs no box of its own.
  const { agains, age, odd, polls } = memo
  const usual = { movable: after === undefined, polls, age: Math.round(age) }
  const pause =
    after === undefined
      ? cadence.pause(entry.id, polls, now - entry.submittedAt!)
      : Effect.succeed(Duration.toMillis(after))
  return Effect.flatMap(pause, (millis) =>
    millis === Infinity
      ? expire(run, entry, lastWords(), !unexpected, "the schedule of poll.every")
      : // One last poll at the deadline, so that a job which has finished by then is not thrown away.
        Effect.succeedSome({
          due: Math.min(now + Math.max(millis, hint), Math.max(deadline, now + settings.min)),
          memo: agains || odd > 0 ? { ...usual, agains, odd } : usual,
        }),
  )
}

/** Runs a poll that has come due, unless the cadence has since learned from other jobs that it is too early. */
export const unlessEarly = <Item, Result, E, R>(
  { cadence, clock, settings }: Run<Item, Result, E, R>,
  entry: Entry,
  memo: Memo,
  poll: () => Step<R>,
): Step<R> => {
  const now = clock.unsafeCurrentTimeMillis()
  const deadline = entry.waitingSince! + settings.deadline
  if (!memo?.movable || now >= deadline) return poll()
  return Effect.flatMap(
    cadence.postpone(entry.id, memo.polls ?? 0, memo.age ?? 0, now - entry.submittedAt!),
    (millis) => (millis > 0 ? Effect.succeedSome({ due: Math.min(now + millis, deadline), memo }) : poll()),
  )
}
