/** Takes up again, before a run, the items that have ended: those that the user asks for, and those in doubt. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { Entry, State } from "../../../services/Ledger.js"
import * as Words from "../../text/Words.js"
import { Event, isFree, mayRun, type Phase, phaseOf } from "../Lifecycle.js"
import { savedError } from "../Outcome.js"
import { dissolution } from "../packs/dissolve.js"
import { holds } from "../packs/Roster.js"
import type { Options } from "../Settings.js"
import { reasonOf, wantedOf } from "./doubt.js"
import type { Items, Run } from "./Run.js"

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
    const { clock, codecs, definition, items, packs, places, settings } = run
    const { find, reread } = definition
    const payingAgain = new Map<string, number>()
    let allowance = items.limit

    const ask = (entry: Entry, event: Event): Effect.Effect<Event | undefined, StoreError> => {
      if (allowance <= 0) return Effect.succeed(undefined)
      const phase = phaseOf(entry)
      const reason = isFree(entry) ? undefined : event === dissolution ? "whose job could not be read" : reasons[phase]
      // A dead pack is not taken up: its rows are.
      return Effect.map(packs && phase !== "dead" ? packs.roster.held(entry.key) : Effect.succeed(1), (count) => {
        allowance -= count
        if (reason && count > 0) payingAgain.set(reason, (payingAgain.get(reason) ?? 0) + count)
        return event
      })
    }
    const forUnsure = (entry: Entry, isRemoved: boolean): Effect.Effect<Event | undefined, StoreError> =>
      Effect.gen(function* () {
        const saved = savedError(entry)!
        const handle = reread && saved.clue !== undefined ? yield* reread(saved.clue, wantedOf(run, entry)) : undefined
        if (handle !== undefined) return Event.Found({ handle: codecs.handle.write(handle) })
        if (isRemoved) return undefined
        const order = retryUnsure ? yield* ask(entry, Event.Ordered()) : undefined
        if (find === undefined) return order
        const doubtedAt = saved.doubtedAt ?? entry.endedAt!
        return Event.Doubted({ remark: { ...saved, message: reasonOf(saved), doubtedAt, ordered: order && true } })
      })

    const eventFor = (entry: Entry): Effect.Effect<Event | undefined, StoreError> =>
      Effect.flatMap(run.isRemoved(entry), (isRemoved) => {
        const phase = phaseOf(entry)
        if (phase === "unsure") return forUnsure(entry, isRemoved)
        if (isRemoved && phase !== "left") return Effect.succeed(undefined)
        const isOrder = retryUnsure && items.only !== undefined
        if (phase === "missing" && isOrder) return ask(entry, Event.Ordered())
        if (retryFailed)
          return Effect.tap(ask(entry, Event.Retry()), (event) =>
            event && packs && savedError(entry)!.cutShort ? packs.wantRest(entry) : Effect.void,
          )
        return packs && phase === "left" && isOrder && !mayRun(entry)
          ? ask(entry, dissolution)
          : Effect.succeed(undefined)
      })

    const states: ReadonlyArray<State> = [
      ...(retryFailed || items.only ? (["failed", "cancelled"] as const) : []),
      ...(retryUnsure || find || reread ? (["unsure"] as const) : []),
    ]
    /** A job that may be running must not lose its place by being queued for a repeat. */
    const reseat = (entry: Entry): Effect.Effect<unknown, StoreError> =>
      run.book.seat && phaseOf(entry) === "unanswered" && places.busyUntil(entry) > clock.unsafeCurrentTimeMillis()
        ? run.book.seat(entry.key, Number.MAX_SAFE_INTEGER)
        : Effect.void
    const takeUp = (
      { book, tally }: Pick<Items<E>, "book" | "tally">,
      only: ReadonlySet<string> | undefined,
      isWanted: (entry: Entry) => boolean,
    ): Effect.Effect<void, StoreError> =>
      Stream.fromIterable(states).pipe(
        Stream.flatMap(book.entries),
        Stream.filter((entry) => (only?.has(entry.key) ?? true) && isWanted(entry)),
        Stream.runForEachChunk((entries) =>
          Effect.flatMap(Effect.forEach(entries, eventFor), (events) =>
            Effect.forEach(
              entries,
              (entry, index) =>
                events[index] ? Effect.zipRight(tally.tryApply(entry, events[index]), reseat(entry)) : Effect.void,
              {
                concurrency: "unbounded",
                discard: true,
              },
            ),
          ),
        ),
      )
    if (packs)
      yield* takeUp(run, items.only && (yield* packs.keysOf(items.only, holds)), (pack) => phaseOf(pack) !== "dead")
    yield* takeUp(items, items.only, (entry) => packs === undefined || phaseOf(entry) === "dead")
    for (const [reason, count] of payingAgain)
      yield* settings.announce(`Submitting again ${Words.count(count, "item")} ${reason}.`)
  })
