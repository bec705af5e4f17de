/** A batch's options, and the same after checking. */
import type { IllegalArgumentException } from "effect/Cause"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as Attempt from "../../patterns/Attempt.js"
import * as Check from "../../base/check.js"
import { type Rate, toCostWindows, toWindows } from "../../base/rate.js"
import type { Limits } from "../../services/Budget.js"
import type { Retry } from "../request/Terms.js"
import type { Limits as CostLimits } from "./cost/Account.js"

export interface PollOptions {
  /** The pause between polls of one job. `"auto"`, the default, learns how long the batch's jobs take. */
  readonly every?: "auto" | Duration.DurationInput | Schedule.Schedule<unknown> | undefined
  /** The shortest pause before any poll. */
  readonly min?: Duration.DurationInput | undefined
  /** The longest pause, unless the server asks for more. Default: 10 minutes with `"auto"`, otherwise none. */
  readonly max?: Duration.DurationInput | undefined
  /** The pause before the first poll. */
  readonly first?: Duration.DurationInput | undefined
  /** How long a job may take. It then fails, and is cancelled. Default: 24 hours. */
  readonly deadline?: Duration.DurationInput | undefined
}

export interface RetryOptions {
  /** The most tries of one call or request, the first included. Default: 5. */
  readonly attempts?: number | undefined
  /** The pauses between them. Default: `Attempt.backoff`. */
  readonly schedule?: Schedule.Schedule<unknown> | undefined
  /** The longest silence on a request (default: 30 seconds), or the longest that a call may take (default: no limit). */
  readonly timeout?: Duration.DurationInput | undefined
  /**
   * How long to wait for a service that has stopped answering. The batch then halts with every item as it was. With 0,
   * each failure is its item's own. Default: 1 hour, and no limit with `serve`.
   */
  readonly outage?: Duration.DurationInput | undefined
}

export interface Options {
  /** The batch's name in the ledger. Starting a name again resumes it. Default: `"default"`. */
  readonly name?: string | undefined
  /** Counts every call or request, retries included. Default: none. */
  readonly rate?: Rate | undefined
  /** Counts submits only. Default: none. */
  readonly submitRate?: Rate | undefined
  /** The most jobs that are unfinished at the server. Default: 100. */
  readonly jobs?: number | undefined
  /** The most cost that is submitted in a time, in the unit of the operation's `cost`. */
  readonly costRate?: Rate | undefined
  /** The most cost of jobs that are unfinished at the server. */
  readonly costWaiting?: number | undefined
  /** The most cost over all runs of the batch. There it halts, and the rest stays queued. */
  readonly costTotal?: number | undefined
  /** The most calls or requests in flight. Default: 16. */
  readonly requests?: number | undefined
  readonly poll?: PollOptions | undefined
  readonly retry?: RetryOptions | undefined
  /** `ready` succeeds when this many items are done, or all of them if there are fewer. Default: 1. */
  readonly readyAfter?: number | undefined
  /** Starts at most this many queued items. Jobs that were submitted earlier are still finished. */
  readonly limit?: number | undefined
  /** Takes up failed and cancelled items again. One is submitted again only if no job is left; otherwise it is polled. */
  readonly retryFailed?: boolean | undefined
  /** Submits unsure items again, which may pay for their jobs twice. */
  readonly retryUnsure?: boolean | undefined
  /** Confines the run to the items with these keys, and with it `retryFailed`, `retryUnsure` and `refetch`. */
  readonly only?: ReadonlyArray<string> | undefined
  /** Polls done items again and collects their results afresh. Nothing is submitted, and where it fails the old result stands. */
  readonly refetch?: boolean | undefined
  /** Is told how many items are about to be paid for again, and why. Default: `Effect.logInfo`. */
  readonly announce?: ((words: string) => Effect.Effect<void>) | undefined
  /** Does again an item whose content has changed since it was submitted. Without this, it is refused. */
  readonly redoChanged?: boolean | undefined
  /** Never ends, and works on items as `Batch.add` brings them, here or in another process. */
  readonly serve?: boolean | undefined
  /** How long a stop waits for submits in flight. Those that take longer become unsure. Default: 5 seconds. */
  readonly grace?: Duration.DurationInput | undefined
}

/** Times are in milliseconds. */
export interface Settings {
  readonly name: string
  readonly limits: Limits
  readonly jobs: number
  readonly cost: CostLimits
  readonly retry: Retry
  readonly callTimeout: number | undefined
  readonly outage: number
  readonly only: ReadonlySet<string> | undefined
  readonly refetch: boolean
  readonly announce: (words: string) => Effect.Effect<void>
  readonly every: "auto" | number | Schedule.Schedule<unknown>
  readonly min: number
  readonly max: number
  readonly first: number | undefined
  readonly deadline: number
  readonly readyAfter: number
  readonly limit: number
  readonly grace: number
}

const amount = (name: string, value = Infinity): Check.Checked<number> =>
  value >= 0 ? Effect.succeed(value) : Check.invalid(name, "a number from 0 up", value)

export const defaultName = "default"

export const check = (options: Options): Effect.Effect<Settings, IllegalArgumentException> =>
  Effect.gen(function* () {
    const { poll = {}, retry = {} } = options
    const { every = "auto" } = poll
    const timeout = yield* Check.positiveMillis("retry.timeout", retry.timeout ?? "30 seconds")
    const min = yield* Check.millis("poll.min", poll.min ?? 0)
    const max = yield* Check.positiveMillis(
      "poll.max",
      poll.max ?? (every === "auto" ? Math.max(min, 600_000) : Infinity),
    )
    if (max < min) return yield* Check.invalid("poll.max", "at least poll.min", poll.max)
    return {
      name: options.name ?? defaultName,
      limits: {
        rate: yield* toWindows("rate", options.rate),
        submitRate: yield* toWindows("submitRate", options.submitRate),
        requests: yield* Check.whole("requests", options.requests ?? 16),
      },
      jobs: yield* Check.whole("jobs", options.jobs ?? 100),
      cost: {
        rate: yield* toCostWindows("costRate", options.costRate),
        waiting: yield* amount("costWaiting", options.costWaiting),
        total: yield* amount("costTotal", options.costTotal),
      },
      retry: {
        attempts: yield* Check.whole("retry.attempts", retry.attempts ?? 5),
        schedule: retry.schedule ?? Attempt.backoff,
        timeout,
      },
      callTimeout: retry.timeout === undefined ? undefined : timeout,
      outage: yield* Check.millis("retry.outage", retry.outage ?? (options.serve ? Infinity : "1 hour")),
      only: options.only && new Set(options.only),
      refetch: options.refetch ?? false,
      announce: options.announce ?? Effect.logInfo,
      every: every === "auto" || Schedule.isSchedule(every) ? every : yield* Check.millis("poll.every", every),
      min,
      max,
      first: poll.first === undefined ? undefined : yield* Check.millis("poll.first", poll.first),
      deadline: yield* Check.positiveMillis("poll.deadline", poll.deadline ?? "24 hours"),
      readyAfter: yield* Check.whole("readyAfter", options.readyAfter ?? 1, 0),
      limit: options.limit === undefined ? Infinity : yield* Check.whole("limit", options.limit, 0),
      grace: yield* Check.millis("grace", options.grace ?? "5 seconds"),
    }
  })
