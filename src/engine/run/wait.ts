/** What follows when a job has not finished: its next poll, or its deadline. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Entry } from "../../../services/Ledger.js"
import * as Words from "../../text/Words.js"
import type { PendingOptions } from "../Operation.js"
import type { SavedError } from "../Outcome.js"
import { onItemFailure } from "./failure.js"
import { contextOf, laneOf, type Memo, type Run, type Step } from "./Run.js"
import * as To from "./transitions.js"

export const failPoll = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  message: string,
  job: SavedError["job"],
): Step<never> =>
  Effect.as(
    run.record({ entry, set: To.failed({ step: "poll", message, job }, run.clock.unsafeCurrentTimeMillis()) }),
    Option.none(),
  )

const deadlineOf = ({ deadline }: { readonly deadline: number }): string =>
  `poll.deadline (${Words.duration(deadline)})`

/** Fails an item that has run out of time, and cancels its job if the operation can. */
export const expire = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  lastWords: string,
  limit = deadlineOf(run.settings),
): Step<R> => {
  const { cancel, classify } = run.definition
  const message = (sequel: string): string =>
    `the job did not finish within ${limit}${sequel}${lastWords && `. Last seen: ${lastWords}`}`
  if (cancel === undefined) return failPoll(run, entry, message(""), "left")
  const cancelled = run
    .call(laneOf(run, "cancel", { repeatable: true }), () =>
      cancel(run.codecs.handle.read(entry.handle!), contextOf(run, entry)),
    )
    .pipe(Effect.zipRight(Effect.suspend(() => failPoll(run, entry, message(", and was cancelled"), "none"))))
  return onItemFailure(cancelled, classify, (failure) =>
    failPoll(run, entry, message(`, and could not be cancelled (${failure.message})`), "left"),
  )
}

export const wait = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  entry: Entry,
  memo: NonNullable<Memo>,
  { after, describe, notBefore }: PendingOptions<unknown>,
): Step<R> => {
  const { cadence, clock, settings } = run
  const now = clock.unsafeCurrentTimeMillis()
  const deadline = entry.waitingSince! + settings.deadline
  const hint = notBefore === undefined ? 0 : Duration.toMillis(notBefore)
  const lastWords = (): string => describe?.() ?? ""

  if (now >= deadline) return expire(run, entry, lastWords())
  if (hint > settings.deadline) {
    const message = `the server asked for a wait of ${Words.duration(hint)} (Retry-After), which is longer than ${deadlineOf(settings)}`
    return failPoll(run, entry, message, "left")
  }
  if (now + hint > deadline) return Effect.succeedSome({ due: deadline, memo: { ...memo, lastWords: lastWords() } })

  const pause =
    after === undefined
      ? cadence.pause(entry.id, memo.polls, now - entry.submittedAt!)
      : Effect.succeed(Duration.toMillis(after))
  return Effect.flatMap(pause, (millis) =>
    millis === Infinity
      ? expire(run, entry, lastWords(), "the schedule of poll.every")
      : // One last poll at the deadline, so that a job which has finished by then is not thrown away.
        Effect.succeedSome({
          due: Math.min(now + Math.max(millis, hint), Math.max(deadline, now + settings.min)),
          memo: { polls: memo.polls, age: memo.age, odd: memo.odd, movable: after === undefined },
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
  return Effect.flatMap(cadence.postpone(entry.id, memo.polls, memo.age, now - entry.submittedAt!), (millis) =>
    millis > 0 ? Effect.succeedSome({ due: Math.min(now + millis, deadline), memo }) : poll(),
  )
}
