/** Takes queued items into play as room appears, until the batch has ended. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { StoreError } from "../../../services/Database.js"
import type { TaskQueue } from "../../../services/Dispatcher.js"
import type { Book } from "../../../services/Ledger.js"
import type { Settings } from "../Settings.js"
import type { Brake } from "./Brake.js"
import type { Memo } from "./Run.js"
import type { Tally } from "./Tally.js"

export interface Feeding<E> {
  readonly book: Book
  readonly queue: TaskQueue<Memo>
  readonly tally: Tally<E>
  readonly brake: Brake
  readonly settings: Settings
  readonly shared: boolean
  /** Whether it goes on when nothing is left to do. */
  readonly serves: boolean
  /** Whether more items may still be added. */
  readonly expectsMore: () => boolean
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

export const feed = <E>(feeding: Feeding<E>): Effect.Effect<void, StoreError> =>
  Effect.gen(function* () {
    const { book, brake, queue, settings, shared, tally } = feeding
    const clock = yield* Effect.clock
    const began = clock.unsafeCurrentTimeMillis()
    const ahead = aheadOf(settings)
    let allowance = settings.limit

    const dispatch = (keys: Iterable<string>): Effect.Effect<void, StoreError> => {
      const due = clock.unsafeCurrentTimeMillis()
      return queue.add(Array.from(keys, (key) => ({ key, due, memo: null })))
    }
    const resume = Stream.runForEachChunk(Stream.rechunk(book.inPlay, 1000), dispatch)

    const mayHaveEnded = (): boolean => {
      const { queued, submitting, waiting } = tally.counts
      if (submitting + waiting > 0) return false
      return brake.halted !== undefined || allowance === 0 || (queued === 0 && !feeding.expectsMore())
    }
    const hasEnded = Effect.gen(function* () {
      // Between two readings, counts on a shared ledger miss what other processes have done.
      if (shared) yield* tally.recount
      if (!mayHaveEnded()) return false
      return brake.halted !== undefined || allowance > 0 || Option.isNone(yield* Stream.runHead(book.inPlay))
    })

    const admitting = Effect.gen(function* () {
      while (true) {
        tally.changed.unsafeClose()
        if (brake.maySubmit && allowance > 0) {
          const keys = yield* book.admit({ jobs: settings.jobs, ahead, most: Math.min(allowance, ahead) })
          allowance -= keys.length
          if (keys.length > 0) yield* dispatch(keys)
        }
        const ended = !feeding.serves && mayHaveEnded() && (yield* hasEnded)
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
      yield* tally.recount
      yield* tally.catchUp(since)
      yield* tally.changed.open
    })
    // The sweep finds items whose process died between the ledger's write and the queue's.
    yield* Effect.raceFirst(admitting, Effect.raceFirst(sparingly(look, 250), sparingly(resume, 5000)))
    yield* tally.catchUp(0)
  })
