/** Looks for the jobs of submits whose replies were lost. One listing serves all the items that are in doubt. */
import * as Arr from "effect/Array"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { StoreError } from "../../../services/Database.js"
import type { Entry } from "../../../services/Ledger.js"
import { Work } from "../../request/Terms.js"
import { Event, phaseOf } from "../Lifecycle.js"
import type { Find } from "../Operation.js"
import { type SavedError, savedError } from "../Outcome.js"
import { lose, reasonOf, wantedOf } from "./doubt.js"
import { onItemFailure, postponementIn } from "./failure.js"
import { type Run, termsOf } from "./Run.js"

/** Submits are seldom lost alone, so a search waits this long for company. */
const gathering = 100
/** How long a job is looked for when nothing says how long it may take to be listed. */
const shortly = 2000

type Finding =
  | { readonly _tag: "Found"; readonly handle: string }
  | { readonly _tag: "Absent" }
  | { readonly _tag: "Later"; readonly at: number }
  | { readonly _tag: "Unknown"; readonly why: string }

/** What follows from the matches of a listing that began at `began`. */
const weigh = (
  saved: SavedError,
  matches: ReadonlyArray<string>,
  began: number,
  lag: number | undefined,
  revision: string,
): Finding => {
  if (matches.length === 1) return { _tag: "Found", handle: matches[0]! }
  if (matches.length > 1) return { _tag: "Unknown", why: `matched ${matches.length} jobs` }
  const age = began - saved.doubtedAt!
  const patience = lag ?? shortly
  if (age < patience) return { _tag: "Later", at: saved.doubtedAt! + Math.min(patience, Math.max(shortly, 3 * age)) }
  if (saved.exists) return { _tag: "Unknown", why: "matched nothing, though the server says that the job is there" }
  if (lag === undefined) return { _tag: "Unknown", why: "matched nothing, which proves nothing without find.lag" }
  return saved.revision === undefined || saved.revision === revision
    ? { _tag: "Absent" }
    : { _tag: "Unknown", why: "matched nothing, which proves nothing since the submit has been edited" }
}

export const search = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  find: Find<Item, unknown, unknown, E, R>,
): Effect.Effect<never, StoreError, R> => {
  const { book, call, clock, codecs, definition, doubts, health, settings, tally } = run
  const lag = find.lag === undefined ? undefined : Duration.toMillis(find.lag)

  const settle = (entry: Entry, finding: Finding): Effect.Effect<unknown, StoreError> => {
    const saved = savedError(entry)!
    const message = reasonOf(saved)
    switch (finding._tag) {
      case "Later":
        return Effect.sync(() => doubts.due.set(entry.key, finding.at))
      case "Found":
        return tally.apply(entry, Event.Found({ handle: finding.handle }))
      case "Absent": {
        if ((saved.tries ?? 0) < settings.retry.attempts) return tally.apply(entry, Event.NotFound())
        health.streaks.add("unsent", entry.key, message)
        const remark = { step: "submit", message: `${message}; find shows that no job started`, keepsId: true }
        return tally.apply(entry, Event.Rejected({ remark }))
      }
      case "Unknown":
        if (saved.ordered) return tally.apply(entry, Event.Ordered())
        health.streaks.add("unsent", entry.key, message)
        return lose(run, entry, { ...saved, message: `${message}; find ${finding.why}` })
    }
  }

  const look = (entries: ReadonlyArray<Entry>): Effect.Effect<void, StoreError, R> =>
    Effect.suspend(() => {
      const began = clock.unsafeCurrentTimeMillis()
      const terms = termsOf(run, "find", new Work(entries[0]!.key, false), { repeatable: true })
      const listed = Effect.map(
        call(terms, () => find.search(entries.map((entry) => wantedOf(run, entry)))),
        (jobs) => {
          const byKey = Arr.groupBy(jobs, ({ key }) => `=${key}`)
          return (entry: Entry): Finding => {
            const saved = savedError(entry)!
            const handles = new Set(byKey[`=${entry.key}`]?.map(({ handle }) => codecs.handle.write(handle)))
            // That is the item's earlier job, which this submit was to replace.
            if (!saved.exists && entry.handle !== null) handles.delete(entry.handle)
            return weigh(saved, [...handles], began, lag, run.revision)
          }
        },
      )
      return onItemFailure(listed, definition.classify, ({ message }) =>
        Effect.succeed((): Finding => ({ _tag: "Unknown", why: `failed: ${message}` })),
      ).pipe(
        Effect.flatMap((findingFor) =>
          Effect.forEach(entries, (entry) => unlessPostponed(settle(entry, findingFor(entry))), {
            concurrency: "unbounded",
          }),
        ),
        unlessPostponed,
      )
    })

  const round = Effect.gen(function* () {
    yield* doubts.any.await
    yield* Effect.sleep(gathering)
    const now = clock.unsafeCurrentTimeMillis()
    const due = [...doubts.due].flatMap(([key, at]) => (at <= now ? [key] : []))
    if (due.length === 0) return

    const keys = find.each ? due : [...doubts.due.keys()]
    const entries = (yield* book.find({ keys })).filter((entry) => phaseOf(entry) === "doubted")
    const groups = find.each ? entries.map((entry) => [entry]) : entries.length > 0 ? [entries] : []
    for (const key of keys) doubts.due.set(key, now)
    yield* Effect.forEach(groups, look, { concurrency: settings.limits.requests, discard: true })
    for (const key of keys) if (doubts.due.get(key) === now) doubts.delete(key)
    yield* tally.changed.open
  })
  return Effect.forever(round)
}

/** An item that is still in doubt is asked for again by its next step. */
const unlessPostponed = <R>(effect: Effect.Effect<unknown, StoreError, R>): Effect.Effect<void, StoreError, R> =>
  Effect.catchAllCause(Effect.asVoid(effect), (cause) =>
    postponementIn(cause) ? Effect.void : Effect.failCause(cause),
  )
