/** Chooses what an item that has come due does next. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { Entry } from "../../../services/Ledger.js"
import { admit } from "../../request/Admission.js"
import type { Postponed } from "../../request/Terms.js"
import { phaseOf } from "../Lifecycle.js"
import { hasEnded } from "../Outcome.js"
import { ifWhole } from "../packs/dissolve.js"
import { afford } from "./afford.js"
import { awaitSearch } from "./doubt.js"
import { postponementIn } from "./failure.js"
import * as Overdue from "./Overdue.js"
import { poll } from "./poll.js"
import { Preparations } from "./Preparations.js"
import { maySubmit, type Memo, type Run, type Step } from "./Run.js"
import { submit } from "./submit.js"
import type { Telemetry } from "./telemetry.js"
import { unlessEarly } from "./wait.js"

/** When a step is tried again if nothing says when. */
export const later = 1000
/** Other jobs may show that this one takes longer, so its time is reckoned anew this often. */
const reckoning = 5000
/** A task can be added again only when its step is over. */
const windingUp = 50

export const make = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  telemetry: Telemetry,
  shared: boolean,
): Effect.Effect<(key: string, memo: Memo) => Step<R>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { book, clock, health, places, settings, spending, tally } = run
    const scope = yield* Effect.scope
    const overdue = yield* Overdue.make(settings.deadline)
    const preparations = new Preparations()
    const now = (): number => clock.unsafeCurrentTimeMillis()
    const vacate = (key: string) => (book.seat ? Effect.zipRight(book.seat(key, 0), tally.changed.open) : Effect.void)

    /**
     * A shared task outlives its worker with the memo that it had. So there an item is set aside only under a memo, and
     * one with any memo asks for its place.
     */
    const mayBeAside = (memo: Memo): boolean => (shared ? memo !== null : memo?.needsPlace === true)
    const maySetAside = (memo: Memo): boolean => !shared || memo !== null

    /** An item that has ended holds its place while its job may be running. */
    const linger = (entry: Entry): Step<never> => {
      const until = ["done", "dead"].includes(phaseOf(entry)) ? 0 : places.busyUntil(entry)
      return until > now()
        ? Effect.succeedSome({ due: Math.min(until, now() + reckoning), memo: null })
        : Effect.as(vacate(entry.key), Option.none())
    }

    /** A stake that a lost submit or another worker has left would hold up the items that have a place. */
    const unstake = (key: string) => spending?.release(key) ?? Effect.void

    const standBy = (key: string, memo: Memo): Step<never> =>
      Effect.sync(() => places.standby.set(key, memo)).pipe(
        Effect.zipRight(tally.changed.open),
        Effect.delay(windingUp),
        Effect.forkIn(scope),
        (noting) => Effect.zipRight(unstake(key), noting),
        Effect.as(Option.none()),
      )

    const begin = (entry: Entry, memo: Memo): Step<R> => {
      if (settings.only?.has(entry.key) === false)
        return maySetAside(memo)
          ? Effect.as(Effect.zipRight(unstake(entry.key), vacate(entry.key)), Option.none())
          : Effect.succeedSome({ due: now(), memo: { needsPlace: true } })
      if (!maySubmit(run)) return Effect.succeedSome({ due: now() + later, memo })
      const sending = (): Step<R> => telemetry.step("submit", entry, submit(run, preparations, entry, memo))
      const submitting = (): Step<R> => afford(run, entry, memo, () => ifWhole(run, entry, sending))
      if (!mayBeAside(memo) || book.seat === undefined) return submitting()
      return Effect.flatMap(book.seat(entry.key, places.jobs), (isSeated) =>
        isSeated ? submitting() : standBy(entry.key, memo),
      )
    }

    const choose = (entry: Entry, memo: Memo): Step<R> => {
      if (hasEnded(entry)) return linger(entry)
      if (entry.state === "queued") return begin(entry, memo)
      if (entry.state === "waiting")
        return unlessEarly(run, entry, memo, () => telemetry.step("poll", entry, poll(run, overdue, entry, memo)))
      if (phaseOf(entry) === "doubted") return awaitSearch(run, entry)
      return ifWhole(run, entry, () => telemetry.step("submit", entry, submit(run, preparations, entry, memo)))
    }

    const putOff = (key: string, memo: Memo, { route, stepAside, until = now() + later }: Postponed): Step<never> =>
      Effect.as(
        stepAside && maySetAside(memo) ? vacate(key) : Effect.void,
        Option.some({
          due: until,
          memo: { ...memo, heldOn: route && [route.origin, route.step], needsPlace: stepAside || memo?.needsPlace },
        }),
      )

    return (key, memo) => {
      // Asking first spares the requests that come before the one that is held.
      const gate = memo?.heldOn && admit(health, health.route(...memo.heldOn), key, false, now())
      if (typeof gate === "object" && gate.because !== "pause") return Effect.succeedSome({ due: gate.until, memo })
      return book.get(key).pipe(
        Effect.flatMap((found): Step<R> => (Option.isSome(found) ? choose(found.value, memo) : Effect.succeedNone)),
        Effect.catchAllCause((cause) => {
          const postponed = postponementIn(cause)
          return postponed ? putOff(key, memo, postponed) : Effect.failCause(cause)
        }),
      )
    }
  })
