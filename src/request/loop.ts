/** A request from its first try to its end. It is the one retry loop, for HTTP requests and for an operation's calls. */
import type { Clock } from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as Eager from "../../base/eager.js"
import * as Delay from "../../patterns/Delay.js"
import type { PausedTooLong } from "../../services/Budget.js"
import type { StoreError } from "../../services/Database.js"
import * as Words from "../text/Words.js"
import type { Errand, Tried } from "./Errand.js"
import * as Policy from "./Policy.js"
import type { Terms } from "./Terms.js"
import { Trip } from "./Trip.js"
import type { Verdict } from "./Verdict.js"

export interface Ended<A> {
  readonly value: A
  readonly verdict: Verdict
  readonly how: "accept" | "late" | "fail"
  readonly history: Policy.History
}

/** The steps of `persist`, for a generator that is running already. */
export function* tries<A, E, R>(
  terms: Terms,
  first: Errand<A, E, R>,
  clock: Clock,
): Effect.fn.Return<Ended<A>, E | PausedTooLong | StoreError, R> {
  const trip = new Trip(terms, first, clock)
  let errand = first
  let pauses: Schedule.ScheduleDriver<unknown> | undefined

  while (true) {
    const tried: Tried<A, E, R> = yield* trip.attempt(errand)
    const { value, verdict } = tried
    let action = trip.action
    if (action === "accept") return { value, verdict, how: action, history: trip.history }
    if (!trip.mayHaveActed && action !== "follow" && terms.charge) yield* terms.charge.revert

    if (action === "retry") {
      if (pauses === undefined || trip.history.attempts <= 1) pauses = yield* Schedule.driver(terms.retry.schedule)
      const notBefore = trip.now + (verdict.wait ?? 0)
      if (yield* Effect.isSuccess(pauses.next(value))) yield* Delay.until(notBefore)
      else action = trip.exhaust(errand, tried)
    }
    if (action === "ask") action = yield* trip.ask(errand, tried)

    switch (action) {
      case "follow":
        errand = tried.next!
        continue
      case "refresh":
        yield* trip.refresh(tried)
        break
      case "nudge":
        yield* Effect.sleep(Math.min(50 * 2 ** trip.history.excused, 1000))
        break
      case "wait":
        yield* trip.sitOut(verdict)
        break
      case "hold":
        trip.hold()
        break
      case "halt":
        yield* trip.halt(tried.words())
        return { value, verdict, how: "fail", history: trip.history }
      case "late":
        // A pause for all submits is no fault of the item that happened to meet it.
        if (verdict.meaning === "limited" && terms.charge && verdict.wait)
          yield* trip.halt(`a pause of ${Words.duration(verdict.wait)} is past the deadline: ${tried.words()}`)
        return { value, verdict, how: action, history: trip.history }
      case "accept":
      case "fail":
        return { value, verdict, how: action, history: trip.history }
    }
    if (Policy.undoes(verdict)) errand = first
  }
}

export const persist = <A, E, R>(
  terms: Terms,
  first: Errand<A, E, R>,
): Effect.Effect<Ended<A>, E | PausedTooLong | StoreError, R> =>
  Effect.clockWith((clock) => Eager.run(tries(terms, first, clock)))
