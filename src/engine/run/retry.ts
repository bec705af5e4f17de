/** Takes up again, before a run, the items that have ended: those that the user asks for, and those in doubt. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Entry, State } from "../../../services/Ledger.js"
import * as Words from "../../text/Words.js"
import { Event, isFree, type Phase, phaseOf } from "../Lifecycle.js"
import { savedError } from "../Outcome.js"
import type { Options } from "../Settings.js"
import { reasonOf, wantedOf } from "./doubt.js"
import type { Run } from "./Run.js"

/** Why an item that is taken up from this phase may cost money a second time. */
const reasons: { readonly [P in Phase]?: string } = {
  dead: "whose job failed or was cancelled",
  missing: "whose job was missing, if it is still gone",
  unsure: "whose lost submit may have started a job, which would then be paid for twice",
}

export const retry = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  { retryFailed = false, retryUnsure = false }: Options,
): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const { book, codecs, definition, settings, tally } = run
    const { find, reread } = definition
    const payingAgain = new Map<string, number>()
    let allowance = settings.limit

    const ask = (entry: Entry, event: Event): Event | undefined => {
      if (allowance === 0) return undefined
      allowance--
      const reason = isFree(entry) ? undefined : reasons[phaseOf(entry)]
      if (reason) payingAgain.set(reason, (payingAgain.get(reason) ?? 0) + 1)
      return event
    }

    const forUnsure = (entry: Entry, isRemoved: boolean): Effect.Effect<Event | undefined> =>
      Effect.gen(function* () {
        const saved = savedError(entry)!
        const handle = reread && saved.clue !== undefined ? yield* reread(saved.clue, wantedOf(run, entry)) : undefined
        if (handle !== undefined) return Event.Found({ handle: codecs.handle.write(handle) })
        if (isRemoved) return undefined
        const order = retryUnsure ? ask(entry, Event.Ordered()) : undefined
        if (find === undefined) return order
        const doubtedAt = saved.doubtedAt ?? entry.endedAt!
        return Event.Doubted({ remark: { ...saved, message: reasonOf(saved), doubtedAt, ordered: order && true } })
      })

    const eventFor = (entry: Entry): Effect.Effect<Event | undefined, StoreError> =>
      Effect.flatMap(run.isRemoved(entry), (isRemoved) => {
        const phase = phaseOf(entry)
        if (phase === "unsure") return forUnsure(entry, isRemoved)
        if (isRemoved && phase !== "left") return Effect.succeed(undefined)
        if (phase === "missing" && retryUnsure && settings.only) return Effect.succeed(ask(entry, Event.Ordered()))
        return Effect.succeed(retryFailed ? ask(entry, Event.Retry()) : undefined)
      })

    const states: ReadonlyArray<State> = [
      ...(retryFailed || settings.only ? (["failed", "cancelled"] as const) : []),
      ...(retryUnsure || find || reread ? (["unsure"] as const) : []),
    ]
    yield* Stream.fromIterable(states).pipe(
      Stream.flatMap(book.entries),
      Stream.filter(({ key }) => settings.only?.has(key) ?? true),
      Stream.runForEachChunk((entries) =>
        Effect.flatMap(Effect.forEach(entries, eventFor), (events) =>
          Effect.forEach(
            entries,
            (entry, index) => (events[index] ? tally.tryApply(entry, events[index]) : Effect.void),
            {
              concurrency: "unbounded",
              discard: true,
            },
          ),
        ),
      ),
    )
    for (const [reason, count] of payingAgain)
      yield* settings.announce(`Submitting again ${Words.count(count, "item")} ${reason}.`)
  })
