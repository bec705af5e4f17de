/** Takes queued items into play as room appears, until the batch has ended. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { TaskQueue } from "../../../services/Dispatcher.js"
import { hasEnded } from "../Outcome.js"
import type { Settings } from "../Settings.js"
import { maySubmit, type Memo, type Run } from "./Run.js"

export interface Feeding {
  readonly queue: TaskQueue<Memo>
  readonly shared: boolean
  /** Whether it goes on when nothing is left to do. */
  readonly serves: boolean
  /** Whether more items may still be added. */
  readonly expectsMore: () => boolean
  /** Finishes what a worker that died has left half done. */
  readonly recover: Effect.Effect<void, StoreError>
  /** Runs whenever the counts may have changed. */
  readonly onChange: Effect.Effect<void>
}

/**
 * How many items may be on their way to a submit. Each holds a fiber, so this is bounded; and under a tight rate it is
 * small, so that submits which wait for the rate leave room for polls.
 */
export const aheadOf = ({ limits }: Settings): number => {
  const inTenSeconds = [...limits.rate, ...limits.submitRate].map(({ limit, millis }) =>
    Math.ceil((limit * 10_000) / millis),
  )
  return Math.max(limits.requests, Math.min(Math.max(256, 2 * limits.requests), ...inTenSeconds))
}

/** Repeats work that grows with the batch, at most a twentieth of the time. */
const sparingly = <E>(work: Effect.Effect<void, E>, least: number): Effect.Effect<never, E> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    let before = 0
    while (true) {
      const began = clock.unsafeCurrentTimeMillis()
      yield* work
      const took = clock.unsafeCurrentTimeMillis() - began
      // One slow round may have waited for the store to come back, which says nothing of the work's cost.
      yield* Effect.sleep(Math.min(30_000, Math.max(least, 20 * Math.min(took, before))))
      before = took
    }
  })

export const feed = <Item, Result, E, R>(
  run: Run<Item, Result, E, R>,
  feeding: Feeding,
): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const { book, clock, doubts, flights, health, items, places, settings, tally } = run
    const { queue, shared } = feeding
    const began = clock.unsafeCurrentTimeMillis()
    const ahead = aheadOf(settings)
    const chosen = settings.only && [...settings.only]
    let allowance = settings.limit
    let followsAll = chosen === undefined

    // In this order, since a pack puts rows back in the queue before it ends.
    const recount = items.tally === tally ? tally.recount : Effect.zipRight(tally.recount, items.tally.recount)
    const dispatch = (keys: Iterable<string>, memo: Memo): Effect.Effect<void, StoreError> => {
      const due = clock.unsafeCurrentTimeMillis()
      return queue.add(Array.from(keys, (key) => ({ key, due, memo })))
    }
    const inPlay = Stream.rechunk(book.inPlay, 1000)
    const resume = Effect.suspend(() =>
      Effect.zipRight(
        chosen ? dispatch(chosen, { needsPlace: true }) : Effect.void,
        followsAll ? Stream.runForEachChunk(inPlay, (keys) => dispatch(keys, { needsPlace: true })) : Effect.void,
      ),
    )

    const fill = Effect.gen(function* () {
      for (const [key, memo] of places.standby) {
        if (!(yield* book.seat!(key, places.jobs)) && (yield* isQueued(key))) {
          places.needsOthers = true
          return
        }
        places.standby.delete(key)
        yield* dispatch([key], memo)
      }
      if (chosen || allowance === 0) return
      const keys = yield* book.admit({ jobs: places.jobs, ahead, most: Math.min(allowance, ahead) })
      allowance -= keys.length
      yield* keys.length > 0 ? dispatch(keys, null) : shared ? Effect.void : tally.settle
    })
    const isQueued = (key: string): Effect.Effect<boolean, StoreError> =>
      Effect.map(
        book.get(key),
        Option.exists(({ state }) => state === "queued"),
      )

    const isSpent = (): boolean => health.halted !== undefined || settings.refetch
    const mayHaveEnded = (): boolean => {
      const { queued, submitting, waiting } = tally.counts
      if (chosen) return true
      // A submit that waits to be repeated stays as it is.
      if (isSpent()) return waiting + flights.keys.size + doubts.due.size === 0
      return submitting + waiting === 0 && (allowance === 0 || (queued === 0 && !feeding.expectsMore()))
    }
    const areOver = (keys: Iterable<string>): Effect.Effect<boolean, StoreError> =>
      Effect.map(book.find({ keys: Array.from(keys) }), (entries) =>
        entries.every((entry) => hasEnded(entry) || (isSpent() && entry.state === "queued")),
      )
    const isOver = Effect.gen(function* () {
      if (chosen)
        return (
          (yield* areOver(chosen)) || (isSpent() && tally.counts.waiting + flights.keys.size + doubts.due.size === 0)
        )
      // Between two readings, counts on a shared ledger miss what other processes have done.
      if (shared) yield* recount
      if (!mayHaveEnded()) return false
      if (isSpent() || allowance > 0) return true
      return yield* inPlay.pipe(
        Stream.chunks,
        Stream.mapEffect(areOver),
        Stream.runFold(true, (all, over) => all && over),
      )
    })

    const admitting = Effect.gen(function* () {
      while (true) {
        tally.changed.unsafeClose()
        if (maySubmit(run)) yield* fill
        if (places.needsOthers && !followsAll) {
          followsAll = true
          yield* resume
        }
        const ended = !feeding.serves && mayHaveEnded() && (yield* isOver)
        yield* feeding.onChange
        if (ended) return
        yield* tally.changed.await
      }
    })

    if (!shared) return yield* Effect.zipRight(resume, admitting)

    let lastLook = began
    const look = Effect.gen(function* () {
      const since = lastLook
      lastLook = clock.unsafeCurrentTimeMillis()
      yield* recount
      yield* items.tally.catchUp(since)
      yield* tally.changed.open
    })
    // The sweep finds items whose process died between the ledger's write and the queue's.
    yield* Effect.raceFirst(
      admitting,
      Effect.raceFirst(sparingly(look, 250), sparingly(Effect.zipRight(feeding.recover, resume), 5000)),
    )
    yield* items.tally.catchUp(0)
  })
