/** Shows a running batch: a live panel on a terminal, and a plain line now and then elsewhere. */
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { steady } from "../../../base/steady.js"
import { toWindows } from "../../../base/rate.js"
import * as Periodic from "../../../patterns/Periodic.js"
import type * as Batch from "../../engine/Batch.js"
import * as Requests from "../../engine/run/requests.js"
import * as Display from "./display.js"
import { waitsOf } from "./standing.js"
import * as Terminal from "./Terminal.js"

interface Sample {
  readonly at: number
  readonly requests: number
  readonly ended: number
}

/** Time left goes by this many of the latest seconds in which an item ended. */
const memory = 120

/** Lines for a log come quickly at first, and then once a minute. */
const lineAfter = (elapsed: number): number => Math.min(60_000, Math.max(5000, elapsed / 2))

export const show = <Item, Result, E, F>(
  batch: Batch.Batch<Item, Result, E, F>,
  options: Batch.Options,
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function* () {
    if (yield* Terminal.isQuiet) return
    const [rate] = (yield* toWindows("rate", options.rate)).toSorted((a, b) => a.limit / a.millis - b.limit / b.millis)
    const span = Math.min(60_000, Math.max(3000, rate?.millis ?? 0))
    const clock = yield* Effect.clock
    const began = steady(clock)
    const recent: Array<Sample> = []
    const endings: Array<Sample> = []
    let failures: ReadonlyArray<string> = []
    let nextLine = began + lineAfter(0)
    let said = { at: -Infinity, topics: "" }

    const tick = Effect.gen(function* () {
      const progress = yield* batch.progress
      const { counts } = progress
      const at = steady(clock)
      const requests = Requests.countOf(progress.traffic.kinds)
      const now = { at, requests, ended: Display.endedOf(counts) }
      recent.push(now)
      while (at - recent[0]!.at > span) recent.shift()
      const last = endings.at(-1)
      if (last === undefined || (now.ended > last.ended && at - last.at >= 1000)) endings.push(now)
      if (endings.length > memory) endings.shift()

      const [since] = endings as [Sample]
      const unended = Display.totalOf(counts) - now.ended
      const snapshot = {
        ...progress,
        rate,
        failures,
        waits: waitsOf(progress.holds, at),
        jobs: options.jobs ?? 100,
        costTotal: options.costTotal,
        pace:
          ((requests - recent[0]!.requests) * 1000) /
          Math.max(at - recent[0]!.at, Math.min(span, rate?.millis ?? 1000)),
        timeLeft:
          endings.length > 2 && unended > 0 ? (unended * (at - since.at)) / (now.ended - since.ended) : undefined,
      }
      if (Terminal.isLive)
        return yield* Terminal.showFooter(Display.panel(snapshot, process.stderr.columns || 80, Terminal.hasColour))
      // The beginning and the end of a wait are news, unless they follow each other closely.
      const topics = snapshot.waits.map(({ topic }) => topic).join()
      if (at < nextLine && (topics === said.topics || at - said.at < 5000)) return
      said = { at, topics }
      nextLine = at + lineAfter(at - began)
      yield* Effect.logInfo(Display.plainLine(snapshot))
    })

    if (Terminal.isLive) {
      const noting = Stream.runForEach(batch.outcomes, (outcome) =>
        Effect.sync(() => {
          if ("error" in outcome) failures = [...failures.slice(-2), `${outcome.key}: ${outcome.error.message}`]
        }),
      )
      yield* Effect.addFinalizer(() => Terminal.showFooter([]))
      yield* Effect.forkScoped(Effect.ignore(noting))
    }
    const ticking = yield* Periodic.make(tick, { every: Schedule.spaced(Terminal.isLive ? "125 millis" : "1 second") })
    yield* ticking.start
  }).pipe(Effect.orDie)
